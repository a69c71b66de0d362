import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';

// Each may import only from those before it. docs/contributing/architecture.md says what each does.
const LAYERS = [
  ...[
    'remedies',
    'warnings',
    'retry',
    'errors',
    'spelling',
    'limits',
    'waiting',
    'url',
    'options',
    'auth',
    'plan',
    'wire',
    'mime',
    'connection',
    'session',
    'pool',
    'call',
    'download',
    'sign',
    'plan-url',
    'lists',
    'find',
    'change',
    'watch',
    'read',
  ],
  ...['http', 'resolver', 'create-resolver', 'shared-resolver', 'index', 'testing', 'cli'],
];
const root = new URL('../src/', import.meta.url);
const layerOf = (file) => file.split(/[/.]/)[0];

const imports = readdirSync(root, { recursive: true })
  .filter((file) => file.endsWith('.ts'))
  .flatMap((file) =>
    [...readFileSync(new URL(file, root), 'utf8').matchAll(/(?:from |import\()'([^']+)'/g)].map(([, name]) => ({
      file,
      name,
      target: name.startsWith('.') ? posix.join(posix.dirname(file), name).replace(/js$/, 'ts') : undefined,
    })),
  );

test('imports go one way between layers', () => {
  const rank = (file) => LAYERS.indexOf(layerOf(file));
  expect(imports.length).toBeGreaterThan(100);
  expect(imports.filter(({ file, target }) => target && (rank(target) < 0 || rank(target) > rank(file)))).toEqual([]);
});

test('no file imports itself, however indirectly', () => {
  let left = imports.filter(({ target }) => target);
  for (let count; count !== left.length;) {
    count = left.length;
    const importers = new Set(left.map(({ file }) => file));
    left = left.filter(({ target }) => importers.has(target));
  }
  expect(left).toEqual([]);
});

test("only connection/ and the kit import imapflow's client, and url/ imports no package", () => {
  expect(
    imports.filter(({ file, name }) => name === 'imapflow' && !['connection', 'testing'].includes(layerOf(file))),
  ).toEqual([]);
  expect(imports.filter(({ file, target }) => layerOf(file) === 'url' && !target)).toEqual([]);
});
