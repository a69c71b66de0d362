// Writes the JavaScript in dist/. tsc checks the source and writes the types, in dist/cjs/.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { build } from 'esbuild';

const { version } = JSON.parse(readFileSync('package.json'));
const PUBLIC_ENTRIES = ['index', 'url/index', 'testing/index'];
const common = { platform: 'node', target: 'node20.19', outbase: 'src', logLevel: 'warning' };
const bundled = { ...common, bundle: true, packages: 'external' };
// Jest cannot run import() without a flag, and Node loads imapflow in half the time by require.
const commonJs = { format: 'cjs', supported: { 'dynamic-import': false } };

/** Leaves the one CommonJS source file out of the ES modules, which have no `require` for it. */
const keepCommonJs = {
  name: 'keep-commonjs',
  setup: ({ onResolve }) => onResolve({ filter: /^\..*\.cjs$/ }, () => ({ path: '#public-suffixes', external: true })),
};

const library = readdirSync('src', { recursive: true }).filter((file) => /^(?!cli\b).*\.c?ts$/.test(file));
const sources = (extension) => library.filter((file) => file.endsWith(extension)).map((file) => `src/${file}`);

rmSync('dist/chunks', { recursive: true, force: true });
await Promise.all([
  // Few files load sooner than many. What the entry points share, such as ImapUrlError, stands in one chunk.
  build({
    ...bundled,
    entryPoints: [...PUBLIC_ENTRIES, 'testing/internal'].map((entry) => `src/${entry}.ts`),
    outdir: 'dist',
    format: 'esm',
    splitting: true,
    chunkNames: 'chunks/[name]-[hash]',
    plugins: [keepCommonJs],
  }),
  // esbuild cannot split CommonJS, so there the entry points share code by staying in separate files.
  build({ ...common, ...commonJs, entryPoints: sources('.ts'), outdir: 'dist/cjs' }),
  build({ ...common, ...commonJs, entryPoints: sources('.cts'), outdir: 'dist/cjs', outExtension: { '.js': '.cjs' } }),
  // The command shares its process with nobody, so it has a copy of its own, in the form that starts soonest.
  build({
    ...bundled,
    ...commonJs,
    entryPoints: ['src/cli/main.ts'],
    outfile: 'dist/cli/main.js',
    define: { PACKAGE_VERSION: JSON.stringify(version) },
  }),
]);

for (const folder of ['cjs', 'cli']) writeFileSync(`dist/${folder}/package.json`, '{ "type": "commonjs" }\n');
// Both formats have the same types, so a value from one fits the other.
for (const entry of PUBLIC_ENTRIES) {
  writeFileSync(
    `dist/${entry}.d.ts`,
    `export * from './${posix.relative(posix.dirname(entry), `cjs/${entry}.js`)}';\n`,
  );
}
