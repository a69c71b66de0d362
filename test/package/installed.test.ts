import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { examplesOf, pages } from './examples.js';
import { createRepository, install, manifest, pack, run, tool } from './install.js';

const root = mkdtempSync(join(tmpdir(), 'imap-url-package-'));
const projects = { tarball: join(root, 'from-tarball'), 'git URL': join(root, 'from-git') };
let tarball;

beforeAll(async () => {
  const repository = join(root, 'repository');
  const gitUrl = await createRepository(repository);
  tarball = await pack(repository);
  await install(projects.tarball, tarball, ['@types/node', 'vitest']);
  await install(projects['git URL'], gitUrl, ['@types/node']);
}, 600_000);
afterAll(() => rmSync(root, { recursive: true, force: true }));

function write(project, files) {
  for (const [name, text] of Object.entries(files)) writeFileSync(join(project, name), text);
  return Object.keys(files);
}

function typeCheck(project, files, ...flags) {
  const strict = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];
  return run(project, tool('tsc'), ...strict, ...flags, ...write(project, files));
}

function node(project, name, code) {
  return run(project, process.execPath, ...write(project, { [name]: code }));
}

describe.each(Object.entries(projects))('installed from a %s', (_, project) => {
  test.each([
    ['import', 'use.mjs', (names, from) => `import { ${names} } from '${from}';`],
    ['require', 'use.cjs', (names, from) => `const { ${names} } = require('${from}');`],
  ])('the library, the parser and the kit work by %s', async (_, name, load) => {
    const code = `
      ${load('resolveImapUrl', 'imap-url')}
      ${load('parseImapUrl', 'imap-url/url')}
      ${load('startDovecot', 'imap-url/testing')}
      startDovecot().then(async (server) => {
        const url = await server.append('INBOX', 'Subject: Installed\\r\\n\\r\\n');
        process.stdout.write(parseImapUrl(url).mailbox + ' ' + (await resolveImapUrl(url, server.options)));
        await server.stop();
      });`;
    expect(await node(project, name, code)).toBe('INBOX Subject: Installed\r\n\r\n');
  });

  test('ES and CommonJS modules get its types, which are sound themselves', async () => {
    const code = `
      import { resolveImapUrl } from 'imap-url';
      import { startDovecot } from 'imap-url/testing';
      import { parseImapUrl } from 'imap-url/url';
      export const bytes: Promise<Buffer> = startDovecot().then(({ url, options }) => resolveImapUrl(url, options));
      // @ts-expect-error A port is a number.
      export const port: string = parseImapUrl('imap://example.org').port;`;
    expect(await typeCheck(project, { 'typed.mts': code, 'typed.cts': code })).toBe('');
  });

  test('the command fetches a message', async () => {
    const code = `
      import { execFileSync } from 'node:child_process';
      import { startDovecot } from 'imap-url/testing';
      const server = await startDovecot({ users: { joe: 'secret' }, tls: false });
      const url = await server.append('INBOX', 'Subject: Command\\r\\n\\r\\n');
      for (const args of [['--version'], ['-v', '-u', 'joe:secret', url]]) {
        process.stdout.write(execFileSync('node_modules/.bin/imap-url', args));
      }
      await server.stop();`;
    expect(await node(project, 'command.mjs', code)).toBe(`${manifest.version}\nSubject: Command\r\n\r\n`);
  });
});

describe('the tarball', () => {
  const project = projects.tarball;

  test('passes publint', async () => {
    expect(await run(root, tool('publint'), 'run', '--strict', tarball)).toContain('All good');
  });

  test('passes attw', async () => {
    // Every Node that `engines` allows can require an ES module, as the tests above do.
    const flags = ['--profile', 'node16', '--ignore-rules', 'cjs-resolves-to-esm'];
    expect(await run(root, tool('attw'), tarball, ...flags)).toContain('imap-url/testing');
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

  test('importing it loads neither imapflow nor tldts', async () => {
    // The inspector hears of every script, however it was loaded.
    const code = `
      import { Session } from 'node:inspector';
      const session = new Session();
      session.connect();
      session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
      session.post('Debugger.enable');
      await import('imap-url');`;
    const loaded = new Set((await node(project, 'load.mjs', code)).match(/(?<=node_modules\/)[^/]+/g));
    expect(loaded).toContain('imap-url');
    expect(loaded).not.toContain('imapflow');
    expect(loaded).not.toContain('tldts');
  });

  test("the testing page's first example passes under vitest", async () => {
    write(project, { 'mail.test.ts': examplesOf('docs/testing.md')[0].code });
    expect(await run(project, 'node_modules/.bin/vitest', 'run')).toMatch(/Tests +1 passed/);
  });

  test('every TypeScript example in the docs type-checks', async () => {
    const files = pages().flatMap((page) =>
      examplesOf(page).map(({ code, line }) => [`${page.replace('/', '-')}.${line}.mts`, code]),
    );
    expect(files).not.toEqual([]);
    expect(await typeCheck(project, Object.fromEntries(files), '--skipLibCheck')).toBe('');
  });
});
