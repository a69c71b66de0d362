import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { transform } from 'esbuild';
import { afterAll, beforeAll, expect, inject, onTestFinished, test, vi } from 'vitest';
import { startExampleWorld } from './example-world.js';
import { examples } from './examples.js';
import { run, typeCheckAsNewProject, write } from './project.js';

const { fromTarball: project } = inject('installed');

/** This example needs a container engine, so it is only type-checked, and parsed by this Node. */
const NOT_RUN = "from 'testcontainers'";

const all = examples();
const isPlaywright = ({ code }) => code.includes("from '@playwright/test'");
const isTest = (example) => example.code.includes("from 'vitest'") || isPlaywright(example);
const isWorker = ({ name }) => name.startsWith('watching.md');
const programs = all.filter(({ language }) => ['ts', 'js'].includes(language));
const commands = all.filter(({ language, code }) => language === 'sh' && /(?:^|[|(] *)imap-url /m.test(code));

let env, sent, asJoe, stop;
beforeAll(async () => ({ env, sent, asJoe, stop } = await startExampleWorld(project)));
afterAll(() => stop?.());

test('the pages have examples of each kind', () => {
  for (const kind of [programs, programs.filter(isTest), commands]) expect(kind).not.toEqual([]);
});

test('every TypeScript example type-checks in a new project', async () => {
  const files = all.flatMap(({ name, language, code }) => (language === 'ts' ? [[`${name}.mts`, code]] : []));
  expect(await typeCheckAsNewProject(project, write(project, Object.fromEntries(files)))).toBe('');
});

test('so does a backend with its own logger, rows from a database and options that may be undefined', async () => {
  expect(await typeCheckAsNewProject(project, ['backend.mts'])).toBe('');
});

for (const { name, code } of programs.filter((example) => !isTest(example) && !isWorker(example))) {
  const flags = code.includes(NOT_RUN) ? ['--check'] : [];
  test(`the program at ${name} ${flags.length > 0 ? 'parses' : 'runs'}`, async () => {
    // Only the types are taken out, so syntax that this Node lacks stays in.
    const { code: script } = await transform(code, { loader: 'ts', target: 'esnext' });
    const files = write(project, { [`${name}.${code.includes('require(') ? 'cjs' : 'mjs'}`]: script });
    await expect(run(project, [process.execPath, ...flags, ...files], env)).resolves.toBeTypeOf('string');
  });
}

test('the reply was sent, is filed in Sent byte for byte, and its original is marked', async () => {
  expect(sent).toMatchObject([{ to: ['office@example.org'] }]);
  expect(sent[0].raw).toContain('In-Reply-To: <nested@example.org>\r\nReferences: <nested@example.org>\r\n');
  expect(await asJoe('EXAMINE Sent', 'FETCH * BODY.PEEK[]')).toContain(sent[0].raw.replaceAll('\r', ''));
  expect(await asJoe('EXAMINE INBOX', 'UID SEARCH ANSWERED')).toMatch(/^\* SEARCH 20$/m);
});

test('the program for cron takes in each mail in one run only', async () => {
  const { code } = programs.find(({ code }) => code.includes("readFile('state'"));
  const [script] = write(project, { 'cron.mjs': (await transform(code, { loader: 'ts', target: 'esnext' })).code });
  const cwd = mkdtempSync(join(project, 'cron-'));
  const subjects = async () =>
    (await run(cwd, [process.execPath, resolve(project, script)], env)).match(/^Invoice \d+$/gm);
  expect([(await subjects())?.length, await subjects()]).toEqual([19, null]);
});

test('only the new version of the replaced draft is left', async () => {
  const drafts = await asJoe('EXAMINE Drafts', 'FETCH 1:* BODY.PEEK[TEXT]');
  expect(drafts.match(/At (?:six|seven)/g)).toEqual(['At seven']);
});

test.each(programs.filter(isTest))('the test at $name passes', async ({ name, language, code }) => {
  const [runner, extension] = isPlaywright({ code })
    ? [['playwright', 'test'], `m${language}`]
    : [['vitest', 'run'], language];
  const files = write(project, { [`${name}.test.${extension}`]: code });
  expect(await run(project, [...runner, ...files], env)).toMatch(/^ +(?:Tests +)?\d+ passed \(/m);
});

test.each(commands)('the commands at $name succeed', async ({ code }) => {
  await run(mkdtempSync(join(project, 'shell-')), ['bash', '-e', '-o', 'pipefail', '-c', code], env);
});

test('the worker handles each mail once, across a kill', async () => {
  const { code } = await transform(programs.find(isWorker).code, { loader: 'ts', target: 'esnext' });
  const [script] = write(project, { 'worker.mjs': code });
  const cwd = mkdtempSync(join(project, 'worker-'));
  const deliver = (subject) =>
    run(
      cwd,
      ['bash', '-c', `printf 'Subject: ${subject}\\n\\n' | imap-url append - imaps://joe@mail.example.org/INBOX`],
      env,
    );

  /** Gives the subjects that one run prints, up to a mail that comes while it runs. */
  async function work(last) {
    const worker = spawn(process.execPath, [resolve(project, script)], { cwd, env: { ...process.env, ...env } });
    onTestFinished(() => worker.kill('SIGKILL'));
    let output = '';
    worker.stdout.on('data', (chunk) => (output += chunk));
    await vi.waitFor(() => expect(output).not.toBe(''), 20_000);
    const uid = /UID=\d+/.exec(await deliver(last))[0];
    await vi.waitFor(() => expect(readFileSync(join(cwd, 'cursor'), 'utf8')).toContain(uid), 20_000);
    worker.kill('SIGKILL');
    await once(worker, 'close');
    return output.trim().split('\n');
  }
  const first = await work('one');
  expect([first[0], first.at(-1)]).toEqual(['Invoice 1', 'one']);
  await deliver('two');
  expect(await work('three')).toEqual(['two', 'three']);
});

test('an example that names another port fails without reaching it', async () => {
  const script = "require('imap-url').resolveImapUrl('imap://localhost:1/').catch((error) => console.log(error.cause))";
  expect(await run(project, [process.execPath, '--eval', script], env)).toContain(
    'may not connect to 127.0.0.1, port 1',
  );
});
