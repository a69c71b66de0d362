import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import { pages } from './examples.js';
import { CALLS_PASSED, useMail } from './mail.js';
import { manifest, run, tool, typeCheck, write } from './project.js';

const { root, tarball, fromTarball, fromGit } = inject('installed');
const env = useMail();
const node = (project, ...args) => run(project, [process.execPath, ...args], env);

const TYPED = `
  import { resolveImapUrl } from 'imap-url';
  import { startDovecot } from 'imap-url/testing';
  import { parseImapUrl } from 'imap-url/url';
  export const bytes: Promise<Buffer> = startDovecot().then(({ url, options }) => resolveImapUrl(url, options));
  export const smtpPort: Promise<number> = startDovecot({ smtp: true }).then(({ smtp }) => smtp.port);
  // @ts-expect-error A port is a number.
  export const port: string = parseImapUrl('imap://example.org').port;`;

describe.each([
  ['tarball', fromTarball],
  ['git URL', fromGit],
])('installed from a %s', (_, project) => {
  test.each(['calls-by-import.mjs', 'calls-by-require.cjs'])('%s passes', async (program) => {
    expect(await node(project, program)).toBe(CALLS_PASSED);
  });

  test('import and require give one ImapUrlError and one pool', async () => {
    expect(await node(project, 'one-copy.cjs')).toBe('One copy.\n');
  });

  test('the command knows its version', async () => {
    expect(await run(project, ['node_modules/.bin/imap-url', '--version'])).toBe(`${manifest.version}\n`);
  });

  test("the manual is there, and the contributors' pages are not", () => {
    expect(pages().filter((page) => !existsSync(join(project, 'node_modules/imap-url', page)))).toEqual(
      pages().filter((page) => page.includes('contributing/')),
    );
  });
});

describe('without its optional packages', () => {
  test.each([
    ['nodenext', ['typed.mts', 'typed.cts'], []],
    ['node16', ['typed.mts', 'typed.cts'], ['--module', 'node16']],
    ['bundler', ['typed.ts'], ['--module', 'preserve']],
    ['node10', ['typed.ts'], ['--module', 'commonjs', '--moduleResolution', 'node10', '--ignoreDeprecations', '6.0']],
  ])('TypeScript finds its types under %s, and they are sound themselves', async (_, names, flags) => {
    const files = write(fromGit, Object.fromEntries(names.map((name) => [name, TYPED])));
    expect(await typeCheck(fromGit, files, ...flags)).toBe('');
  });

  test('a program written against the first release compiles and passes', async () => {
    await typeCheck(fromGit, ['released.mts'], '--noEmit', 'false', '--skipLibCheck');
    expect(await node(fromGit, 'released.mjs')).toBe('It still works.\n');
  });

  test('the option smtp says what to install', async () => {
    const code =
      "require('imap-url/testing').startDovecot({ smtp: true }).catch((e) => console.log(e.code, e.message))";
    expect(await node(fromGit, '--eval', code)).toMatch(/^UNSUPPORTED .*"npm install --save-dev smtp-server"/);
  });
});

describe('the tarball', () => {
  test('passes publint', async () => {
    expect(await run(root, [tool('publint'), 'run', '--strict', tarball])).toContain('All good');
  });

  test('passes attw', async () => {
    expect(await run(root, [tool('attw'), tarball])).toContain('No problems found');
  });

  test('works under Jest with its defaults', async () => {
    expect(JSON.parse(await run(fromTarball, [tool('jest'), '--json', 'in-jest'], env)).numPassedTests).toBe(2);
  });

  test('has a kit that lets the process end', async () => {
    expect(await node(fromTarball, 'kit.mjs')).toBe('Sent\r\n');
  });

  test.each(['import', 'require'])('loads only small packages at its %s', async (load) => {
    // The inspector hears of every script, however it was loaded.
    const code = `
      const session = new inspector.Session();
      session.connect();
      session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
      session.post('Debugger.enable');
      ${load}('imap-url');`;
    const loaded = new Set((await node(fromTarball, '--eval', code)).match(/(?<=node_modules\/)[^/]+/g));
    expect([...loaded].sort()).toEqual(['content-disposition', 'fastest-levenshtein', 'imap-url', 'ipaddr.js']);
  });
});
