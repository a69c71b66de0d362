import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { expect, inject, test } from 'vitest';
import webpack from 'webpack';
import { CALLS_PASSED, useMail } from './mail.js';
import { run } from './project.js';

const { root, fromTarball: project } = inject('installed');
const env = useMail();

const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

const byEsbuild = (options) => async (entry, folder, name) => {
  const common = { entryPoints: [entry], outfile: join(folder, name), bundle: true, platform: 'node' };
  expect((await build({ ...common, ...options })).warnings).toEqual([]);
};

async function byWebpack(entry, path, filename) {
  const optimization = { minimize: false };
  const config = { mode: 'production', target: 'node', context: project, entry, output: { path, filename } };
  const { errors, warnings } = (await promisify(webpack)({ ...config, optimization })).toJson('errors-warnings');
  expect([...errors, ...warnings].map(({ moduleName, message }) => `${moduleName}: ${message}`)).toEqual([]);
}

test.each([
  ['esbuild, as CommonJS', 'calls-by-require.cjs', byEsbuild({ format: 'cjs', minify: true })],
  ['esbuild, as an ES module', 'calls-by-import.mjs', byEsbuild({ format: 'esm', banner: { js: BANNER } })],
  ['webpack', 'calls-by-require.cjs', byWebpack],
])('a bundle by %s works with no node_modules', async (_, name, bundle) => {
  const folder = mkdtempSync(join(root, 'bundle-'));
  await bundle(join(project, name), folder, name);
  expect(await run(folder, [process.execPath, name], env)).toBe(CALLS_PASSED);
});

test('imap-url/url bundles from its own files alone, and runs with only web globals', async () => {
  const { outputFiles, metafile } = await build({
    stdin: { contents: "export * from 'imap-url/url';", resolveDir: project },
    absWorkingDir: project,
    bundle: true,
    platform: 'browser',
    globalName: 'imapUrl',
    metafile: true,
    write: false,
  });
  const [{ text }] = outputFiles;
  expect(Object.keys(metafile.inputs).filter((file) => !file.includes('imap-url/dist/'))).toEqual(['<stdin>']);
  expect(text).not.toMatch(/\bBuffer\b|\bprocess\.|\brequire\(|node:/);

  const { parseImapUrl, formatImapUrl } = runInNewContext(`${text}; imapUrl`, { URL, TextEncoder, TextDecoder });
  const url = parseImapUrl('imap://bücher.example/%E6%97%A5%E6%9C%AC?SUBJECT%20%7B2+%7D%0D%0A%C3%A9');
  expect(url).toMatchObject({ host: 'xn--bcher-kva.example', mailbox: '日本', search: 'SUBJECT {2+}\r\né' });
  expect(parseImapUrl(formatImapUrl(url))).toEqual(url);
  expect(() => parseImapUrl('http://example.org/')).toThrow(
    expect.objectContaining({ code: 'INVALID_URL', message: expect.stringContaining('imap://') }),
  );
});
