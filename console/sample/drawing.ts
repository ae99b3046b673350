// The sample bucket's pictures: one shape in a landscape, drawn on a canvas.

export const WIDTH = 640;
export const HEIGHT = 480;

export const COLOURS = { red: "#e5484d", amber: "#f5a524", green: "#30a46c", blue: "#3e7bfa", violet: "#8e5cf0" };

const SKIES = {
  dawn: ["#ffd9c0", "#fff3e2", "#e9b99a"],
  noon: ["#bfe3ff", "#eef8ff", "#a9d3b5"],
  night: ["#1b2447", "#3b4478", "#151b36"],
} as const;

/** How many corners each has, and how far in every second one lies. */
const OUTLINES = {
  circle: { corners: 96, inset: 1 },
  star: { corners: 10, inset: 0.48 },
  triangle: { corners: 3, inset: 1 },
  hexagon: { corners: 6, inset: 1 },
};

export interface Scene {
  shape: keyof typeof OUTLINES;
  colour: keyof typeof COLOURS;
  sky: keyof typeof SKIES;
  x: number;
  y: number;
  radius: number;
}

export function drawScene(scene: Scene): Promise<Blob> {
  const canvas = new OffscreenCanvas(WIDTH, HEIGHT);
  const pen = canvas.getContext("2d");
  if (!pen) throw new Error("This browser cannot draw on a canvas.");
  drawLandscape(pen, scene);
  drawShape(pen, scene);
  return canvas.convertToBlob({ type: "image/jpeg", quality: 0.92 });
}

function drawLandscape(pen: OffscreenCanvasRenderingContext2D, { sky, x, y }: Scene): void {
  const [above, below, hills] = SKIES[sky];
  const gradient = pen.createLinearGradient(0, 0, 0, HEIGHT);
  gradient.addColorStop(0, above);
  gradient.addColorStop(0.8, below);
  pen.fillStyle = gradient;
  pen.fillRect(0, 0, WIDTH, HEIGHT);

  pen.fillStyle = hills;
  for (const [level, opacity] of [
    [340, 0.5],
    [400, 1],
  ] as const) {
    pen.globalAlpha = opacity;
    pen.beginPath();
    pen.moveTo(0, HEIGHT);
    for (let along = 0; along <= WIDTH; along += 8)
      pen.lineTo(along, level + 24 * Math.sin(along / 110 + x + y * level));
    pen.lineTo(WIDTH, HEIGHT);
    pen.fill();
  }
}

function drawShape(pen: OffscreenCanvasRenderingContext2D, { shape, colour, x, y, radius }: Scene): void {
  const { corners, inset } = OUTLINES[shape];
  pen.beginPath();
  for (let corner = 0; corner < corners; corner++) {
    const [angle, reach] = [(corner / corners) * 2 * Math.PI, radius * (corner % 2 ? inset : 1)];
    pen.lineTo(x + reach * Math.sin(angle), y - reach * Math.cos(angle));
  }
  pen.closePath();
  Object.assign(pen, { fillStyle: COLOURS[colour], strokeStyle: COLOURS[colour], lineWidth: 16, lineJoin: "round" });
  pen.fill();
  pen.stroke();
}
