import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../../..", import.meta.url));

/**
 * What the command prints, run from the repository's root.
 * @param {string[]} args
 * @param {string} [input]
 */
export function analyze(args, input) {
  const { status, stdout, stderr } = spawnSync(process.env.EDPOR_ANALYZE ?? "edpor-analyze", args, { cwd: root, input, maxBuffer: Infinity });
  // A search that finds a bug or stops early has still made its report.
  if (status === null || status === 2) throw new Error(`edpor-analyze ${args.join(" ")}: ${stderr}`);
  return stdout;
}
