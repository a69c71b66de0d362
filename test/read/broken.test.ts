import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { fixture } from '../support/messages.js';
import { scripted } from '../support/scripted.js';
import { failure, useServer } from '../support/suite.js';
import { html, image, multipart, part, pdf, PNG_URL, reader, sections, text } from './mail.js';

const suite = useServer({ kind: 'dovecot', fixtures: false });
const read = reader(suite);
const greeting = part('text/plain; charset=koi8-r', Buffer.from('f0d2c9d7c5d4', 'hex'));
const versions = multipart('alternative', greeting, multipart('related', html('<img src="cid:a">'), image('a')));
const withBoundary = (entity, parameter) => entity.replace(/; boundary="[^"]*"/, parameter);

test.each([
  ['names no boundary', withBoundary(versions, '')],
  ['names another boundary', withBoundary(versions, '; boundary=other')],
])('a multipart that %s is split here, and stands for the files in it', async (_, entity) => {
  const message = await read(entity, { inlineImages: () => expect.unreachable() });
  expect(message).toMatchObject({ text: 'Привет', html: `<img src="${PNG_URL}">`, truncated: false, inlineParts: [] });
  expect(sections(message.attachments)).toEqual(['TEXT']);
});

test.each([
  ['has no delimiter', part('multipart/mixed; boundary=b', 'a\r\n-- \r\nAnn'), 'a\n-- \nAnn', []],
  ['has only its last delimiter', part('multipart/mixed; boundary=b', 'a\r\n--b--\r\n'), 'a\n', []],
  ['has a part without its empty line', part('multipart/mixed; boundary=b', '--b\r\na\r\n--b--\r\n'), 'a\n', []],
  ['is never closed', part('multipart/mixed; boundary=b', '--b\r\n\r\na'), 'a', []],
  ['has one empty part', multipart('mixed', text('')), '', []],
  ['is empty', part('multipart/mixed; boundary=b', ''), '', []],
  ['is broken beside a file', multipart('mixed', withBoundary(multipart('mixed', text('a')), ''), pdf()), 'a', ['2']],
])('a multipart that %s gives its text', async (_, entity, expected, attachments) => {
  const message = await read(entity);
  expect([message.text, sections(message.attachments), message.truncated]).toEqual([expected, attachments, false]);
});

test('a multipart that is split here is truncated only if its text is', async () => {
  const entity = withBoundary(multipart('mixed', text('0123456789'), pdf(Buffer.alloc(500_000))), '');
  const message = await read(entity, { maxBodyBytes: 1000 });
  expect([message.text, message.truncated, sections(message.attachments)]).toEqual(['0123456789', false, ['TEXT']]);
  expect(suite.proxy.bytes).toBeLessThan(10_000);
  const late = withBoundary(multipart('mixed', pdf(Buffer.alloc(500_000)), text('a')), '');
  expect(await read(late, { maxBodyBytes: 1000 })).toMatchObject({ text: '', truncated: true });
});

test.each([
  ['base64 with rubbish in it', text('SGVs!bG8*\r\n', 'Content-Transfer-Encoding: base64'), 'Hello'],
  ['a stray "="', text('1 = 1 =ZZ=', 'Content-Transfer-Encoding: quoted-printable'), /^1 = 1 =ZZ/],
  ['an unknown encoding', text('a', 'Content-Transfer-Encoding: 8bits'), 'a'],
  ['half a type', part('text; charset=us-ascii', 'a'), 'a'],
  [
    '300 levels',
    Array.from({ length: 300 }).reduce((inner) => multipart('mixed', text('a'), inner), text('a')),
    /^a\na/,
  ],
])('a message with %s gives what can be read', async (_, entity, expected) => {
  expect((await read(entity)).text).toMatch(expected);
});

test.each([[[]], [['-stream']]])('S/MIME that holds its body in the signature is read: %j', async (flags) => {
  const folder = mkdtempSync(join(tmpdir(), 'imap-url-smime-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const openssl = (words, input) => execFileSync('openssl', words.split(' '), { cwd: folder, input, stdio: 'pipe' });
  openssl('req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=ann -keyout key -out cert');
  const body = 'line\r\n'.repeat(2000);
  const command = ['cms -sign -nodetach -binary -signer cert -inkey key -outform DER', ...flags].join(' ');
  const signed = part('application/pkcs7-mime; smime-type=signed-data', openssl(command, text(body)));

  const message = await read(signed);
  expect([message.text, sections(message.attachments)]).toEqual([body.replaceAll('\r', ''), ['1']]);
  expect(await read(signed, { maxBodyBytes: 10 })).toMatchObject({ text: 'line\nline\n', truncated: true });
  // A signed document beside the text is a file.
  expect((await read(multipart('mixed', text('a'), signed))).text).toBe('a');
});

/** A server that gives `structure`, and answers each section from `sections`. */
async function serving(structure, sections, header = 'Subject: Hi\r\n\r\n') {
  const commands = [];
  const server = await scripted((line) => {
    commands.push(line);
    if (/^NOOP/.test(line)) return ['$ OK'];
    if (/^UID SEARCH/.test(line)) return ['* SEARCH 5', '$ OK'];
    if (sections.refusal && line.includes('[1]')) return [sections.refusal];
    if (!/^UID FETCH/.test(line)) return undefined;
    const items = [...line.matchAll(/BODY\.PEEK\[(.*?)\](?:<(\d+)\.(\d+)>)?/g)].map(
      ([, name, from = 0, most = 1e9]) => {
        const bytes = (name.startsWith('HEADER') ? header : sections[name])?.substr(from, most);
        return ` BODY[${name}]<${from}> ${bytes === undefined ? 'NIL' : `{${bytes.length}}\r\n${bytes}`}`;
      },
    );
    const summary = `FLAGS () RFC822.SIZE 1 INTERNALDATE "01-Feb-2024 09:30:00 +0000" BODYSTRUCTURE ${structure}`;
    return [`* 1 FETCH (UID 5 ${summary}${items.join('')})`, '$ OK'];
  });
  return Object.assign((options) => server.resolver.read(`${server.url}/INBOX/;UID=5`, options), { commands });
}

test('signed mail that the server gives as one leaf is split here', async () => {
  const entity = multipart('signed', versions, part('application/pkcs7-signature', 'sig'));
  const [, boundary, body] = /boundary="(.*?)"\r\n\r\n(.*)/s.exec(entity);
  const structure = `("multipart" "signed" ("boundary" "${boundary}") NIL NIL "7BIT" ${body.length})`;
  const message = await (await serving(structure, { TEXT: body }))();
  expect(message).toMatchObject({ text: 'Привет', html: '<img src="cid:a">', envelope: { subject: 'Hi' } });
  expect(message.attachments).toMatchObject([{ type: 'multipart/signed' }]);
});

test.each([0, 40])('a multipart that the server gives as a text of %i bytes is split here', async (size) => {
  const header = 'Content-Type: multipart/mixed\r\n\r\n';
  const sections = { '': `${header}--b\r\n${text('a')}\r\n--b--` };
  expect((await (await serving(`("text" "plain" NIL NIL NIL "7bit" ${size} 0)`, sections, header))()).text).toBe('a');
});

test('a structure that cannot be read leaves the whole message to be split here', async () => {
  const message = await (await serving('()', { '': `Subject: Whole\r\n${versions}` }))();
  expect(message).toMatchObject({ text: 'Привет', envelope: { subject: 'Whole' } });
});

test('fields that the server passes over are taken from the whole message', async () => {
  const message = await (
    await serving('("text" "plain" NIL NIL NIL "7bit" 1 1)', { '': 'Subject: Whole\r\n\r\na' }, null)
  )();
  expect(message).toMatchObject({ text: 'a', envelope: { subject: 'Whole' }, truncated: false });
});

test('a wrong size costs no text, and a part that the server passes over costs only itself', async () => {
  const leaf = '("text" "plain" NIL NIL NIL "7bit" 5 1)';
  const long = 'x'.repeat(5000);
  const forgetful = await serving(`(${leaf}${leaf} "mixed")`, { 2: long });
  expect(await forgetful()).toMatchObject({ text: long, truncated: true });
  const troubled = await serving(leaf, { refusal: '$ NO [SERVERBUG] Disk failure' });
  await failure(troubled(), 'SERVER_REFUSED', /Disk failure/);
  const liar = await serving(`(${leaf.repeat(10)} "mixed")`, Array(11).fill(long));
  await failure(liar({ maxBytes: 20_000 }), 'TOO_LARGE', /20000 bytes/);
});

test.each([
  ['a short one, from what has come', 'a', 0],
  ['a long one, from the whole message', 'a'.repeat(20_000), 1],
])('a one-part message whose part is refused is read: %s', async (_, body, fetches) => {
  // The size is not that of the body, so the first reply is not believed at once.
  const read = await serving('("text" "plain" NIL NIL NIL "7bit" 5 1)', {
    '': `Subject: Hi\r\n\r\n${body}`,
    refusal: '$ NO Some messages could not be FETCHed (Failure)',
  });
  expect(await read()).toMatchObject({ text: body, truncated: false });
  expect(read.commands.filter((line) => line.includes('BODY.PEEK[]'))).toHaveLength(1 + fetches);
  expect(await read({ maxBodyBytes: 0 })).toMatchObject({ text: '', truncated: true });
});

test('no damage to a message makes its read fail', async () => {
  const lines = fixture('mime/nested.eml').toString('latin1').split('\r\n');
  const line = fc.nat(lines.length - 1);
  const edits = fc.array(fc.tuple(line, line, fc.nat(80)), { minLength: 1, maxLength: 12 });
  const damaged = fc.sample(edits, { seed: 13, numRuns: 200 }).map((list) => {
    const copy = [...lines];
    for (const [to, from, length] of list) copy[to] = lines[from].slice(0, length);
    return Buffer.from(copy.join('\r\n'), 'latin1');
  });
  await suite.server.bulk('alice', 'damaged', damaged.length, (index) => damaged[index]);
  const urls = damaged.map((_, index) => `${suite.server.url}/damaged/;UID=${index + 1}`);
  const messages = await Promise.all(urls.map((url) => suite.resolver.read(url, { inlineImages: 'data' })));
  expect(messages.filter((message) => message.text.includes('Gr')).length).toBeGreaterThan(150);
});
