import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, test } from 'vitest';

const src = fileURLToPath(new URL('../src/', import.meta.url));
const ENTRIES = ['index.ts', 'url/index.ts', 'testing/index.ts'];
// Only the project's own declarations count, and loading the others would take seconds.
const options = { module: ts.ModuleKind.NodeNext, noLib: true, types: [] };
const host = ts.createCompilerHost(options);
host.fileExists = (path) => path.startsWith(src) && ts.sys.fileExists(path);
const roots = ENTRIES.map((entry) => src + entry);
const program = ts.createProgram(roots, options, host);
const checker = program.getTypeChecker();

const original = (symbol) => (symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const isHidden = (node) =>
  ts.isBlock(node) ||
  (node.name && ts.isPrivateIdentifier(node.name)) ||
  ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier;

/** The entry's exports, and the members of every named type that their declarations lead to. */
function publicSymbols(entry) {
  const module = checker.getSymbolAtLocation(program.getSourceFile(src + entry));
  const symbols = new Set(checker.getExportsOfModule(module).map(original));
  const declarations = new Set([...symbols].flatMap((symbol) => symbol.declarations));
  function visit(node) {
    if (isHidden(node)) return;
    // The comment above a shape on one line, such as `{ host, port }`, speaks for its fields.
    if (ts.isTypeLiteralNode(node) && !node.getText().includes('\n')) return;
    const isMember = ts.isTypeElement(node) || ts.isClassElement(node);
    if (isMember && node.name && !ts.findAncestor(node, ts.isParameter)) symbols.add(node.symbol);
    const name = ts.isTypeReferenceNode(node)
      ? node.typeName
      : ts.isExpressionWithTypeArguments(node) && node.expression;
    if (name) original(checker.getSymbolAtLocation(name))?.declarations?.forEach((each) => declarations.add(each));
    ts.forEachChild(node, visit);
  }
  declarations.forEach(visit);
  return [...symbols];
}

function placeOf({ name, declarations: [declaration] }) {
  const file = declaration.getSourceFile();
  return `${relative(src, file.fileName)}: ${name}`;
}

test.each(ENTRIES)('every name, option and field that %s exports has a doc comment', (entry) => {
  const symbols = publicSymbols(entry);
  expect(symbols.map(({ name }) => name)).toContain('port');
  const bare = symbols.filter((symbol) => symbol.getDocumentationComment(checker).length === 0).map(placeOf);
  expect(bare).toEqual([]);
});
