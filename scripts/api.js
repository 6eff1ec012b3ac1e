// Prints docs/api.md from the built package: each entry's declarations, and each command's help.

import { execFileSync } from "node:child_process";
import { format, resolveConfig } from "prettier";
import ts from "typescript";
import { entries } from "./entries.js";

/** @param {{ file: string }} entry */
const pathOf = ({ file }) => `build/src/${file}.d.ts`;
const program = ts.createProgram(entries.map(pathOf), { module: ts.ModuleKind.NodeNext, noLib: true, types: [] });
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

/** @param {ts.Symbol} symbol */
const original = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);

/**
 * The package's own top-level statements that declare a symbol.
 * @param {ts.Symbol} symbol
 */
function statementsOf({ declarations = [] }) {
  return declarations
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter((node) => !ts.isSourceFile(node) && ts.isSourceFile(node.parent))
    .filter((node) => !program.isSourceFileFromExternalLibrary(node.getSourceFile()));
}

/** @param {Iterable<ts.Symbol>} symbols */
function declarationsOf(symbols) {
  const texts = [...symbols]
    .sort((a, b) => a.name.localeCompare(b.name, "en"))
    .flatMap(statementsOf)
    .map((node) => printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()))
    .map((text) => text.replace(/^(export )?(declare )?/, "").replace(/^ *#private;\n/m, ""));
  return ["```ts", ...texts, "```"].join("\n");
}

const exportsOf = entries.map((entry) => {
  const module = checker.getSymbolAtLocation(/** @type {ts.Node} */ (program.getSourceFile(pathOf(entry))));
  return checker.getExportsOfModule(/** @type {ts.Symbol} */ (module)).map(original);
});

const exported = new Set(exportsOf.flat());
const reached = new Set(exported);
/** @param {ts.Node} node */
function reach(node) {
  const symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
  if (symbol) reached.add(original(symbol));
  node.forEachChild(reach);
}
// A set's iterator also visits what is added on the way.
for (const symbol of reached) statementsOf(symbol).forEach(reach);

/** @param {string[]} command */
const helpOf = (...command) => execFileSync(process.execPath, ["dist/cli.js", ...command, "--help"]).toString();
const help = helpOf();
const commands = [...help.slice(help.indexOf("Commands:")).matchAll(/^ {2}(?!help)(\w+)/gm)].map(([, name]) => name);

const page = [
  "# Public API",
  "All that the package promises. `npm run api` writes this page, and `npm test` fails if it is stale.",
  ...entries.flatMap(({ name }, i) => [`## ${name}`, declarationsOf(exportsOf[i])]),
  "## Shapes without a public name",
  "The declarations above use these. They cannot be imported, and their names may change.",
  declarationsOf([...reached].filter((symbol) => !exported.has(symbol))),
  "## Commands",
  ...[help, ...commands.map((name) => helpOf(name))].map((text) => `\`\`\`text\n${text}\`\`\``),
].join("\n\n");
process.stdout.write(await format(page, { ...(await resolveConfig("docs/api.md")), parser: "markdown" }));
