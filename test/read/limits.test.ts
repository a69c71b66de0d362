import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { failure, useServer } from '../support/suite.js';
import { html, image, multipart, part, PNG_URL, reader, sections, text } from './mail.js';

const suite = useServer({ fixtures: false });
const read = reader(suite);
const quoted = (bytes) => bytes.toString('hex').toUpperCase().replace(/../g, '=$&').replace(/.{75}/g, '$&=\r\n');
const QUOTED = 'Content-Transfer-Encoding: quoted-printable';
const LONG = 'aé日😀'.repeat(2000);

test.each([
  ['8-bit UTF-8', LONG, text(Buffer.from(LONG).toString('latin1'))],
  ['base64', LONG, text(Buffer.from(LONG))],
  ['quoted-printable', LONG, text(quoted(Buffer.from(LONG)), QUOTED)],
  [
    'Shift_JIS',
    'a日本'.repeat(2000),
    part('text/plain; charset=shift_jis', iconv.encode('a日本'.repeat(2000), 'sjis')),
  ],
])('text in %s is cut at the last character that fits', async (_, whole, entity) => {
  const { url, truncated } = await read(entity, { maxBodyBytes: Buffer.byteLength(whole) });
  expect(truncated).toBe(false);
  for (const maxBodyBytes of [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 5000, 5001, 5002, 5003, Buffer.byteLength(whole) - 1]) {
    let bytes = 0;
    const fitting = [...whole].filter((character) => (bytes += Buffer.byteLength(character)) <= maxBodyBytes).join('');
    expect(await suite.resolver.read(url, { maxBodyBytes })).toMatchObject({ text: fitting, truncated: true });
  }
});

test.each([
  ['UTF-16', part('text/plain; charset=utf-16le', iconv.encode('aaaaaa😀'.repeat(2000), 'utf16le'))],
  ['quoted-printable', text(quoted(Buffer.from('é\r\n'.repeat(5000))), QUOTED)],
])('text in %s whose download ends first has no broken end', async (_, entity) => {
  const { url, text: whole } = await read(entity);
  for (let maxBodyBytes = 6000; maxBodyBytes < 6016; maxBodyBytes++) {
    const { text: start, truncated } = await suite.resolver.read(url, { maxBodyBytes });
    expect([truncated, start.isWellFormed(), start.length > 2000, whole.startsWith(start)]).not.toContain(false);
  }
});

test('HTML is cut outside of a tag, and the text beside it has room of its own', async () => {
  const entity = multipart('alternative', text('0123456789'), html('<p>one</p><a href="x">two</a>'));
  const message = await read(entity, { maxBodyBytes: 15 });
  expect(message).toMatchObject({ text: '0123456789', html: '<p>one</p>', truncated: true });
});

test('what is past the limit is not downloaded', async () => {
  const long = text('line\r\n'.repeat(50_000));
  const message = await read(multipart('mixed', long, long, long), { maxBodyBytes: 100 });
  expect([message.text, message.truncated, message.attachments]).toEqual(['line\n'.repeat(20), true, []]);
  expect(suite.proxy.bytes).toBeLessThan(10_000);
});

test('an image is inlined as often as the limit has room for', async () => {
  const entity = multipart('related', html('<img src="cid:a">'.repeat(1000)), image('a'));
  const message = await read(entity, { inlineImages: 'data', maxBodyBytes: 17_000 + 3 * (PNG_URL.length - 5) });
  expect(message.html).toBe(`<img src="${PNG_URL}">`.repeat(3) + '<img src="cid:a">'.repeat(997));
  expect(message.truncated).toBe(true);
});

test('an image past the limit keeps its link and is not downloaded, and a later one still fits', async () => {
  const large = part('image/png', Buffer.alloc(300_000), 'Content-ID: <large>');
  const entity = multipart('related', html('<img src="cid:large"><img src="cid:a">'), large, image('a'));
  const message = await read(entity, { inlineImages: 'data', maxBodyBytes: 100_000 });
  expect(message).toMatchObject({ html: `<img src="cid:large"><img src="${PNG_URL}">`, truncated: true });
  expect(sections(message.inlineParts)).toEqual(['2', '3']);
  expect(suite.proxy.bytes).toBeLessThan(25_000);
});

test('a body of several megabytes is whole by default, and maxBytes still holds', async () => {
  const line = `${'x'.repeat(98)}\r\n`;
  const message = await read(text(line.repeat(60_000)));
  expect([message.text.length, message.truncated]).toEqual([99 * 60_000, false]);
  await failure(suite.resolver.read(message.url, { maxBytes: 100_000 }), 'TOO_LARGE', /100000 bytes/);
});

test('of very many bodies, the first thousand are read', async () => {
  const message = await read(multipart('mixed', ...Array.from({ length: 1200 }, (_, index) => text(`${index}`))));
  expect([message.text, message.truncated]).toEqual([
    Array.from({ length: 1000 }, (_, index) => index).join('\n'),
    true,
  ]);
});
