import { execFileSync } from 'node:child_process';
import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, beforeEach, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { eventually, fails, holdAfter, inShell, output, start, temporaryFolder, via } from './command.js';

const suite = useServer();
const message = String(plainMessage('small'));
let small, large, missing, folder, file;

beforeAll(async () => {
  const { url, urls } = await suite.mailbox([message, plainMessage('large', 3_000_000)]);
  [small, large, missing] = [...urls, `${url}/;UID=99`];
});
beforeEach(() => {
  folder = temporaryFolder();
  file = join(folder, 'mail.eml');
});

const contents = () =>
  Object.fromEntries(readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]));

test('-o writes every URL to the file, and nothing else', async () => {
  expect(await output(['-o', file, small, small])).toBe('');
  expect(contents()).toEqual({ 'mail.eml': message + message });
});

test('several -o pair with the URLs, and what is left goes to standard output', async () => {
  const [second, third] = [join(folder, 'second'), join(folder, 'third')];
  const args = ['-o', file, small, '-o', second, '-', '-o', third, `${small}/;SECTION=TEXT`, small];
  expect(await output(args, { input: `${small}\n${small}` })).toBe(message);
  expect(contents()).toEqual({ 'mail.eml': message, second: message + message, third: 'Body of small.\r\n' });
});

test('each of several -o appears once its own URL is done, and none may be lost', async () => {
  const other = join(folder, 'other');
  await fails(['-o', file, '-o', other, small], 2, /more -o than URLs/);
  expect(contents()).toEqual({});
  await fails(['-o', file, '-o', `${folder}/./mail.eml`, '-o', other, small, small, missing], 31, /URL 3: .*99/);
  expect(contents()).toEqual({ 'mail.eml': message + message });
});

test('-o replaces the file behind a link, and keeps its mode', async () => {
  writeFileSync(file, 'old');
  chmodSync(file, 0o660);
  const link = join(folder, 'link');
  symlinkSync(file, link);
  await output(['-o', link, small]);
  expect(contents()).toEqual({ 'mail.eml': message, link: message });
  expect(statSync(file).mode & 0o777).toBe(0o660);
});

test('a failure leaves no new file, and an old one as it was', async () => {
  await fails(['-o', file, small, missing], 31, /URL 2: .*99/);
  expect(contents()).toEqual({});
  writeFileSync(file, 'old');
  await fails(['-o', file, small, missing], 31, /URL 2: .*99/);
  expect(contents()).toEqual({ 'mail.eml': 'old' });
});

test.each(['SIGINT', 'SIGTERM', 'SIGHUP'])('%s in mid-download leaves the old file alone', async (signal) => {
  writeFileSync(file, 'old');
  holdAfter(suite.proxy, 500_000);
  const child = start([via(suite.proxy), '-o', file, large]);
  await eventually(() => expect(Object.values(contents()).join()).toContain('Subject: large'));
  child.kill(signal);
  expect(await child.ended).toMatchObject({ status: signal, stderr: '' });
  expect(contents()).toEqual({ 'mail.eml': 'old' });
});

test('-m leaves no file', async () => {
  holdAfter(suite.proxy, 500_000);
  await fails([via(suite.proxy), '-m', '1', '-o', file, large], 12, /-m/);
  expect(contents()).toEqual({});
});

test('-o writes into a named pipe, and does not replace it', async () => {
  execFileSync('mkfifo', [file]);
  const [read] = await Promise.all([readFile(file, 'utf8'), output(['-o', file, small])]);
  expect(read).toBe(message);
  expect(lstatSync(file).isFIFO()).toBe(true);
});

test.each(['-', '/dev/stdout', '/dev/fd/1'])('-o %s adds to a file that the shell has open', async (path) => {
  writeFileSync(file, 'old');
  await inShell(`imap_url -o ${path} '${small}' >> '${file}'`).ended;
  expect(contents()).toEqual({ 'mail.eml': `old${message}` });
});

test('a place that cannot be written has its own exit code', async () => {
  await fails(['-o', join(folder, 'none/mail.eml'), small], 4, /file of -o: no such file or directory/);
  await fails(['-o', folder, small], 4, /file of -o: .*directory/);
  expect(await inShell(`imap_url '${small}' > /dev/full`).ended).toMatchObject({
    status: 4,
    stderr: 'imap-url: Could not write to standard output: no space left on device.\n',
  });
});
