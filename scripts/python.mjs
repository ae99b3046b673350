import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** The bin folder of a virtual environment that has what test/python/NAME.txt pins. It is made on first use. */
export function pythonEnvironment(name) {
  const requirements = inProject(`test/python/${name}.txt`);
  const folder = inProject(`.cache/${name}`);
  const stamp = `${folder}/installed.txt`;
  const wanted = `${folder}\n${readFileSync(requirements, "utf8")}`;
  if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== wanted) {
    console.error(`Installing the Python ${name}...`);
    rmSync(folder, { recursive: true, force: true });
    const stdio = ["ignore", 2, 2];
    execFileSync("python3", ["-m", "venv", folder], { stdio });
    execFileSync(`${folder}/bin/pip`, ["install", "--quiet", "--no-compile", "-r", requirements], { stdio });
    writeFileSync(stamp, wanted);
  }
  return `${folder}/bin`;
}
