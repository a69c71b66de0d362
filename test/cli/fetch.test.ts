import { expect, test } from 'vitest';
import { fixture, plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { fails, inShell, output, password, run, start, via } from './command.js';

const suite = useServer();
const messages = ['one', 'two', 'three'].map((subject) => plainMessage(subject));
const all = messages.join('');

test('writes the exact bytes of each URL, in the order given', async () => {
  const raws = [plainMessage('large', 3_000_000), fixture('mime/latin1.eml'), messages[0]];
  const { urls } = await suite.mailbox(raws);
  const { status, bytes } = await run([urls[0], urls[2], urls[1]]);
  expect(status).toBe(0);
  expect(bytes.equals(Buffer.concat([raws[0], raws[2], raws[1]]))).toBe(true);
});

test('--decode undoes the transfer encoding', async () => {
  const { urls } = await suite.mailbox(['MIME-Version: 1.0\r\nContent-Transfer-Encoding: base64\r\n\r\naGVsbG8=\r\n']);
  expect(await output([`${urls[0]}/;SECTION=1`])).toBe('aGVsbG8=\r\n');
  expect(await output(['--decode', `${urls[0]}/;SECTION=1`])).toBe('hello');
});

test('a search pipes into a fetch', async () => {
  const { url } = await suite.mailbox(messages);
  const result = await inShell(`imap_url '${url}?UNSEEN' | imap_url -`).ended;
  expect(result).toMatchObject({ status: 0, stdout: all, stderr: '' });
});

test('an empty list is no failure', async () => {
  expect(await output(['-'], { input: '' })).toBe('');
});

test.each([
  ['UTF-8', (text) => text],
  ['UTF-8 with a byte-order mark', (text) => `\ufeff${text}`],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('- reads a list with comments and blank lines in %s', async (_, encode) => {
  const { urls } = await suite.mailbox(messages);
  const input = encode(`# Saved\r\n${urls[0]}\r\n\r\n \t\n ${urls[1]} \n${urls[2]}`);
  expect(await output(['-'], { input })).toBe(all);
});

test('- refuses a list in a legacy code page, and names the line', async () => {
  const input = Buffer.from('# é\nimap://example.org/Entwürfe\n', 'latin1');
  await fails(['parse', '-'], 3, /input line 2: .*save it as UTF-8/, { input });
});

test('- takes its place among the arguments', async () => {
  const { urls } = await suite.mailbox(messages);
  expect(await output([urls[0], '-', urls[2]], { input: urls[1] })).toBe(all);
});

test('- answers each URL as it arrives', async () => {
  const { urls } = await suite.mailbox(messages);
  const child = start(['-']);
  child.stdin.write(`${urls[0]}\n`);
  await child.shows('Body of one');
  child.stdin.end(`${urls[1]}\n${urls[2]}\n`);
  expect(await child.ended).toMatchObject({ status: 0, stdout: all });
});

test('many URLs share FETCH commands, and keep their order', async () => {
  const { name, url } = await suite.mailbox();
  await suite.server.bulk('alice', name, 300, (index) => plainMessage(`bulk ${index}`));
  const urls = (await output([url])).trim().split('\r\n').reverse();
  const expected = await Promise.all(urls.map((each) => suite.resolver.resolve(each)));
  suite.proxy.reset();
  expect(await output([via(suite.proxy), '-'], { input: urls.join('\n') })).toBe(expected.join(''));
  expect(suite.proxy.commands().filter((command) => command.includes('FETCH')).length).toBeLessThan(100);
});

test('the first failure ends the run after the output before it, though the input stays open', async () => {
  const { url, urls } = await suite.mailbox(messages);
  for (const [bad, status] of [
    [`${url}/;UID=99`, 31],
    ['not a URL', 3],
  ]) {
    const child = start(['-']);
    child.stdin.write([urls[0], urls[1], bad, urls[2], ''].join('\n'));
    const stderr = expect.stringMatching(/^imap-url: input line 3: .+\n$/);
    expect(await child.ended).toMatchObject({ status, stdout: messages.slice(0, 2).join(''), stderr });
  }
});

test('a wrong argument is refused before anything is fetched', async () => {
  const { urls } = await suite.mailbox(messages);
  await fails([via(suite.proxy), urls[0], 'INBOX'], 3, /URL 2: .*imap:\/\/ or imaps:\/\/\./);
  expect(suite.proxy.connections).toBe(0);
});

test('a closed pipe is quiet', async () => {
  const { urls } = await suite.mailbox([plainMessage('large', 3_000_000)]);
  const child = start(urls);
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await child.ended).toMatchObject({ status: 0, stderr: '' });
});

test('-v logs the commands to standard error, without the password', async () => {
  const { urls } = await suite.mailbox(messages);
  const { stdout, stderr } = await run(['-v', via(suite.proxy), urls[0]]);
  expect(stdout).toBe(String(messages[0]));
  expect(
    JSON.stringify(
      stderr
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ),
  ).toMatch(/EXAMINE.*UID FETCH/);
  expect(stderr).not.toContain(password);
  expect(stderr).not.toContain(/PLAIN (\S+)/.exec(suite.proxy.wire())[1]);
});
