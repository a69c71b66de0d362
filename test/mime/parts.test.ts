import { describe, expect, test } from 'vitest';
import { attachmentMessage, COUNTING_BYTES, fixture } from '../support/messages.js';
import { failure, readAll, useServer } from '../support/suite.js';

const flatten = (part) => [part, ...part.children.flatMap(flatten)];

describe.each([true, false])('with BINARY %s', (binary) => {
  const suite = useServer({ binary });
  const store = async (name) => (await suite.mailbox([fixture(`mime/${name}.eml`)])).urls[0];

  test('the tree runs through attached messages, and each URL resolves to its size', async () => {
    const url = await store('nested');
    const parts = flatten(await suite.resolver.describe(url));
    expect(parts.map(({ section, type, filename }) => [section, type, filename].join(' ').trim())).toEqual([
      'TEXT multipart/mixed',
      '1 multipart/related',
      '1.1 multipart/alternative',
      '1.1.1 text/plain',
      '1.1.2 text/html',
      '1.2 image/png logo.png',
      '2 application/octet-stream Prüfbericht 日本.bin',
      '3 message/rfc822 forwarded.eml',
      '3.TEXT multipart/mixed',
      '3.1 text/plain',
      '3.2 text/plain отчёт.txt',
      '4 message/rfc822',
      '4.1 text/plain',
      '5 text/plain',
    ]);
    expect(parts[5]).toStrictEqual({
      url: `${url}/;SECTION=1.2`,
      section: '1.2',
      type: 'image/png',
      parameters: {},
      encoding: 'base64',
      size: 102,
      filename: 'logo.png',
      disposition: 'inline',
      contentId: 'logo@example.org',
      children: [],
    });
    expect(parts[3].parameters.charset.toLowerCase()).toBe('iso-8859-1');
    for (const part of parts) {
      const { length } = await suite.resolver.resolve(part.url);
      if (!part.type.startsWith('multipart/')) expect(length).toBe(part.size);
      expect(await suite.resolver.describe(part.url)).toEqual(part);
    }
  });

  test('a single part is section 1', async () => {
    const url = await store('single-part');
    expect(await suite.resolver.describe(url)).toMatchObject({
      section: '1',
      type: 'application/pdf',
      filename: 'scan.pdf',
      children: [],
    });
    await failure(suite.resolver.describe(`${url}/;SECTION=2`), 'PART_NOT_FOUND');
    await failure(suite.resolver.describe(`${url}0`), 'MESSAGE_NOT_FOUND');
    await failure(suite.resolver.describe(suite.server.url), 'INVALID_URL', /message URL/);
  });

  test.each([
    ['nested', '1.1.1', 'Gr\xfc\xdfe aus dem B\xfcro.\r\n1 + 1 = 2 '],
    ['nested', '1.1.2', Buffer.from('<p>Grüße</p>\n<img src="cid:logo@example.org">\n')],
    ['nested', '1.2', fixture('mime/logo.png')],
    ['nested', '2', COUNTING_BYTES],
    ['nested', '2/;PARTIAL=4.8', COUNTING_BYTES.subarray(3, 9)],
    ['nested', '3.2', '\xf0\xd2\xc9\xd7\xc5\xd4'],
    ['nested', '4.1', 'one = 1'],
    ['nested', '4.TEXT', 'one = 1'],
    ['nested', '3.1.MIME', 'Content-Type: text/plain\r\n\r\n'],
    ['nested', '5', ''],
    ['single-part', '1', COUNTING_BYTES],
    ['single-part', 'TEXT', COUNTING_BYTES],
    ['latin1', '1', 'Caf\xe9 \x80 5\r\n'],
    ['odd-encodings', '1', 'abc'],
    ['odd-encodings', '2', 'abcd'],
    ['odd-encodings', '3', 'abcdef'],
    ['odd-encodings', '4', 'abcdef'],
    ['odd-encodings', '5', 'YWJj'],
    ['odd-encodings', '6', 'a=b c=ZZ'],
    ['odd-encodings', '7', ''],
  ])('%s, section %s, decodes', async (name, section, expected) => {
    const url = `${await store(name)}/;SECTION=${section}`;
    expect(await suite.resolver.resolve(url, { decode: true })).toEqual(Buffer.from(expected, 'latin1'));
    expect(await readAll(suite.resolver.stream(url, { decode: true }))).toEqual(Buffer.from(expected, 'latin1'));
  });

  test('decoding leaves a whole message and an attached one as they are', async () => {
    const url = await store('nested');
    for (const each of [url, `${url}/;SECTION=3`, `${url}/;SECTION=1`]) {
      expect(await suite.resolver.resolve(each, { decode: true })).toEqual(await suite.resolver.resolve(each));
    }
    await failure(suite.resolver.resolve(`${url}/;SECTION=9`, { decode: true }), 'PART_NOT_FOUND');
  });

  test('a large attachment decodes across windows, by the server where it can', async () => {
    const { bytes, raw } = attachmentMessage(3_000_000);
    const url = `${(await suite.mailbox([raw])).urls[0]}/;SECTION=2`;
    expect((await readAll(suite.resolver.stream(url, { decode: true }))).equals(bytes)).toBe(true);
    expect((await suite.resolver.resolve(url, { decode: true, maxBytes: 3_000_000 })).equals(bytes)).toBe(true);
    expect(new Set(suite.proxy.wire().match(/\w+\.PEEK/g))).toEqual(
      new Set(binary ? ['BODY.PEEK', 'BINARY.PEEK'] : ['BODY.PEEK']),
    );
  });
});
