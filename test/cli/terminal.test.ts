import { existsSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { eventually, holdAfter, noPassword, onTerminal, password, temporaryFolder, via } from './command.js';

const suite = useServer();
const PROMPT = 'Password for alice at localhost: ';
let small, large, search;

beforeAll(async () => {
  const { url, urls } = await suite.mailbox([plainMessage('small'), plainMessage('large', 3_000_000)]);
  [small, large, search] = [...urls, `${url}?SUBJECT%20small`];
});

async function answer(line, keys) {
  const terminal = onTerminal(line, noPassword);
  await terminal.shows(PROMPT);
  terminal.stdin.write(keys);
  return terminal.ended;
}

test.each([
  ['arguments', () => `imap_url '${small}' '${small}'`],
  ['standard input', () => `printf '%s\\n' '${small}' '${small}' | imap_url -`],
])('the prompt asks once for URLs from %s, takes corrections and echoes nothing', async (_, line) => {
  const { status, stdout } = await answer(line(), `${password}x\x7f\r`);
  expect(status).toBe(0);
  expect(stdout.replaceAll('\r', '')).toBe(
    `${PROMPT}\n${String(plainMessage('small')).replaceAll('\r', '').repeat(2)}`,
  );
});

const prompts = (count) => new RegExp(`(?:${PROMPT}.*){${count}}`, 's');

test.each([
  ['one after the other', () => `imap_url '${search}' | imap_url -`],
  ['at once', () => `imap_url '${search}' | imap_url '${small}' -`],
])('two runs of a pipeline that ask %s take turns, and echo nothing', async (_, line) => {
  const terminal = onTerminal(`${line()}; stty -a`, noPassword);
  for (const count of [1, 2]) {
    await terminal.shows(prompts(count));
    // Slowly, so that the other run has its chances to take a key or to end.
    for (const key of `${password}\r`) await setTimeout(30, terminal.stdin.write(key));
  }
  const { stdout } = await terminal.ended;
  expect(stdout).toMatch(/Body of small.*\secho\s/s);
  expect(stdout).not.toContain(password.slice(-3));
});

test("a run that ends leaves the terminal's modes to the rest of the pipeline", async () => {
  const rest = 'read -r first; stty -echo < /dev/tty; cat > /dev/null; stty -a < /dev/tty';
  const { stdout } = await onTerminal(`imap_url '${large}' | { ${rest}; }`).ended;
  expect(stdout).toMatch(/\s-echo\s/);
});

test('the prompt turns the echo off again when another program turns it on', async () => {
  const folder = temporaryFolder();
  const [asked, quiet] = [join(folder, 'asked'), join(folder, 'quiet')];
  const wait = (condition) => `until ${condition}; do sleep 0.05; done`;
  const meddler = `${wait(`[ -e '${asked}' ]`)}; stty sane 2>&-; ${wait(`stty -a | grep -q ' -echo '`)}; : > '${quiet}'`;
  const terminal = onTerminal(`{ ${meddler}; } | imap_url '${small}'`, noPassword);
  await terminal.shows(PROMPT);
  writeFileSync(asked, '');
  await eventually(() => expect(existsSync(quiet)).toBe(true));
  terminal.stdin.write(`${password}\r`);
  expect((await terminal.ended).stdout).toMatch(new RegExp(`^${PROMPT}\\s+From:`));
});

test('URLs that are typed do not compete with the prompt', async () => {
  const terminal = onTerminal('imap_url -', noPassword);
  terminal.stdin.write(`${small}\r\x04`);
  await terminal.shows(PROMPT);
  terminal.stdin.write(`${password}\r`);
  expect(await terminal.ended).toMatchObject({ status: 0, stdout: expect.stringContaining('Body of small') });
});

test.each([
  ['Ctrl-C', '', '\x03', 130],
  ['Ctrl-D', '', '\x04', 20],
  ['-m', '-m 2', '', 12],
])('%s ends the prompt and gives the echo back', async (_, flags, keys, status) => {
  const { stdout } = await answer(`imap_url ${flags} '${small}'; echo "status $?"; stty -a`, keys);
  expect(stdout).toContain(`status ${status}`);
  expect(stdout).toMatch(/\secho\s/);
});

test('a long download shows its progress, and erases it at the end', async () => {
  const file = join(temporaryFolder(), 'large.eml');
  const release = holdAfter(suite.proxy, 500_000);
  const terminal = onTerminal(`imap_url ${via(suite.proxy)} -o '${file}' '${large}'`);
  await terminal.shows(/256\.0 KiB received, [\d.]+ \w+\/s/);
  release();
  expect(await terminal.ended).toMatchObject({ status: 0, stdout: expect.stringMatching(/\/s\r\x1b\[K$/) });
  expect(statSync(file).size).toBe(3_000_000);
});

test('a long export shows its messages and bytes, and ends with their sum', async () => {
  const release = holdAfter(suite.proxy, 500_000);
  const terminal = onTerminal(
    `imap_url save ${via(suite.proxy)} --output-dir '${temporaryFolder()}' '${small}' '${large}'`,
  );
  await terminal.shows(/1 of 2 messages, [\d.]+ KiB received, [\d.]+ \w+\/s/);
  release();
  const stdout = expect.stringMatching(/\r\x1b\[KDone with 2 of 2 messages, 2\.9 MiB received\.\r\n$/);
  expect(await terminal.ended).toMatchObject({ status: 0, stdout });
});

test('progress does not erase the prompt for a later URL', async () => {
  const folder = temporaryFolder();
  const urls = `'${large.replace('@', `:${password}@`)}' '${small}'`;
  const terminal = onTerminal(`imap_url save --output-dir '${folder}' ${urls}`, noPassword);
  await terminal.shows(PROMPT);
  await eventually(() => expect(readdirSync(folder)).toEqual([expect.stringMatching(/\.eml$/)]));
  // Longer than progress waits between two lines.
  await setTimeout(700);
  terminal.stdin.write(`${password}\r`);
  expect((await terminal.ended).stdout).toContain(`${PROMPT}\r\n`);
});

test.each([
  ['with -s', '-sS > /dev/null'],
  ['among the mail itself', ''],
  ['where standard error is no terminal', '2>&1 > /dev/null | cat'],
])('there is no progress %s', async (_, rest) => {
  holdAfter(suite.proxy, 500_000);
  const { stdout } = await onTerminal(`imap_url ${via(suite.proxy)} -m 2 '${large}' ${rest}`).ended;
  expect(stdout).toContain('[TIMEOUT]');
  expect(stdout).not.toContain('received');
});
