// Fails if the browser's modules import each other in a circle, however long.
// Usage: node scripts/check-cycles.mjs FOLDER

import { readFileSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";

// `import ... from "./x.js"`, `export ... from`, `import "./x.js"` and `import("./x.js")`.
const IMPORT = /\b(?:from|import)\s*\(?\s*"(\.[^"]+)"/g;
// JSDoc names types by import, which loads nothing.
const JSDOC = /\/\*\*[\s\S]*?\*\//g;

/** @returns {string[]} */
function modulesIn(folder) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return entry.name === "vendor" ? [] : modulesIn(path);
    return path.endsWith(".js") ? [path] : [];
  });
}

function importsOf(module) {
  const code = readFileSync(module, "utf8").replace(JSDOC, "");
  return [...code.matchAll(IMPORT)].map((match) => join(dirname(module), match[1]));
}

const graph = new Map(modulesIn(process.argv[2]).map((module) => [module, importsOf(module)]));
const finished = new Set();

function visit(module, trail) {
  if (trail.includes(module)) {
    console.error(`Import cycle: ${[...trail.slice(trail.indexOf(module)), module].join(" -> ")}`);
    process.exitCode = 1;
  } else if (!finished.has(module)) {
    for (const imported of graph.get(module) ?? []) visit(imported, [...trail, module]);
    finished.add(module);
  }
}

for (const module of graph.keys()) visit(module, []);
