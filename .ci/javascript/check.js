// Runs ESLint and `tsc --checkJs` on the pages' JavaScript, apart from the files in unchecked.txt.

import { readFileSync, readdirSync } from "node:fs";
import { relative, resolve } from "node:path";

import js from "@eslint/js";
import { ESLint } from "eslint";
import globals from "globals";
import ts from "typescript";

const root = resolve(import.meta.dirname, "../..");
const unchecked = new Set(readFileSync(resolve(import.meta.dirname, "unchecked.txt"), "utf8").split("\n"));
const files = readdirSync(resolve(root, "server/static"), { recursive: true })
  .map((name) => resolve(root, "server/static", name))
  .filter((file) => file.endsWith(".js") && !file.includes("/vendor/") && !unchecked.has(relative(root, file)));

const linter = new ESLint({
  cwd: root,
  overrideConfigFile: true,
  overrideConfig: [
    js.configs.recommended,
    { files: ["server/**"], languageOptions: { globals: globals.browser } },
    { files: [".ci/**"], languageOptions: { globals: globals.node } },
  ],
});
const results = await linter.lintFiles([...files, import.meta.filename]);
process.stdout.write(await (await linter.loadFormatter()).format(results));

// Older files are read for their types, and not reported on.
const options = { allowJs: true, checkJs: true, noEmit: true, strict: true, types: [] };
const program = ts.createProgram(files, { ...options, target: ts.ScriptTarget.ESNext, module: ts.ModuleKind.Preserve });
const faults = files.flatMap((file) => ts.getPreEmitDiagnostics(program, program.getSourceFile(file)));
const host = { getCurrentDirectory: () => root, getCanonicalFileName: String, getNewLine: () => "\n" };
process.stdout.write(ts.formatDiagnostics(faults, host));

const problems = faults.length + results.reduce((sum, result) => sum + result.messages.length, 0);
console.log(`JavaScript: ${files.length} files checked, ${problems} problems.`);
process.exitCode = problems ? 1 : 0;
