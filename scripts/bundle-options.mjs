/** How a Lambda handler is bundled. The benchmark's baselines are bundled the same way. */
export const BUNDLE_OPTIONS = {
  platform: "node",
  format: "esm",
  target: "node20",
  bundle: true,
  minifyWhitespace: true,
  minifySyntax: true,
  mainFields: ["module", "main"],
  banner: { js: 'import{createRequire as __cr}from"node:module";const require=__cr(import.meta.url);' },
};
