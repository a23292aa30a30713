import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../../..", import.meta.url));

/**
 * What the command prints, run from the repository's root.
 * @param {string[]} args
 * @param {string} [input]
 */
export function analyze(args, input) {
  return execFileSync(process.env.EDPOR_ANALYZE ?? "edpor-analyze", args, { cwd: root, input });
}
