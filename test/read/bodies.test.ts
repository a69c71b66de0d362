import { expect, test } from 'vitest';
import { useServer } from '../support/suite.js';
import { attached, html, image, listed, multipart, part, pdf, PNG, reader, sections, text } from './mail.js';

const suite = useServer({ fixtures: false });
const read = reader(suite);
const photo = part('image/png', PNG, 'Content-Disposition: inline; filename=photo.png');
const plain = (body) => expect.stringMatching(new RegExp(`<div [^>]*pre-wrap[^>]*>${body}</div>`));
const signature = part('application/pgp-signature', 'sig');

test.each([
  ['plain text', text('a\r\nb\r\n'), 'a\nb\n', undefined, []],
  ['no Content-Type', '\r\nbare', 'bare', undefined, []],
  ['no body', text(''), '', undefined, []],
  ['HTML alone', html('<p>a</p><p>b</p>'), 'a\n\nb', '<p>a</p><p>b</p>', []],
  ['alternatives', multipart('alternative', text('a'), html('<i>b</i>')), 'a', '<i>b</i>', []],
  ['alternatives in the wrong order', multipart('alternative', html('<i>b</i>'), text('a')), 'a', '<i>b</i>', []],
  ['an empty alternative', multipart('alternative', text('\r\n'), html('<i>b</i>')), 'b', '<i>b</i>', []],
  ['one alternative', multipart('alternative', text('a')), 'a', undefined, []],
  ['an invitation', multipart('alternative', text('a'), html('b'), part('text/calendar', 'c')), 'a', 'b', ['3']],
  ['a file alone', pdf(), '', undefined, ['1']],
  ['a text file alone', text('a', attached('a.txt')), '', undefined, ['1']],
  ['a file before the text', multipart('mixed', pdf(), text('a')), 'a', undefined, ['1']],
  ['an HTML file', multipart('mixed', text('a'), html('b', attached('b.html'))), 'a', undefined, ['2']],
  [
    'named text, first and later',
    multipart('mixed', part('text/plain; name=a', 'a'), part('text/plain; name=b', 'b')),
    'a',
    undefined,
    ['2'],
  ],
  ['text around a photo', multipart('mixed', text('a'), photo, text('b')), 'a\nb', undefined, ['2']],
  ["a list's footer", multipart('mixed', html('<i>a</i>'), text('<b>')), 'a\n<b>', plain('&lt;b&gt;'), []],
  [
    'HTML around a file',
    multipart('alternative', text('a'), multipart('mixed', html('b'), pdf(), html('c'))),
    'a',
    'b\nc',
    ['2.2'],
  ],
  ['text among related parts', multipart('related', html('a'), text('b'), image('c')), 'a', 'a', ['2', '3']],
  [
    'related parts that name their start',
    multipart('related; start="<b>"', text('a'), html('b', 'Content-ID: <b>')),
    'b',
    'b',
    ['1'],
  ],
  ['related parts with the image first', multipart('related', image('c'), html('b')), 'b', 'b', ['1']],
  ['the same with a type', multipart('related; type="text/html"', image('c'), html('b')), 'b', 'b', ['1']],
  ['related parts with the plain text first', multipart('related', text('a'), html('b')), 'a', 'b', []],
  ['the same with a type', multipart('related; type="text/html"', text('a'), html('b')), 'a', 'b', []],
  ['a start that names an image', multipart('related; start="<c>"', image('c'), html('b')), 'b', 'b', ['1']],
  ['related parts without HTML', multipart('related', image('c'), text('a')), 'a', undefined, ['1']],
  [
    'an image before alternatives',
    multipart('related', image('c'), multipart('alternative', text('a'), html('b'))),
    'a',
    'b',
    ['1'],
  ],
  [
    'an alternative with a name',
    multipart('alternative', text('a'), part('text/html; name=body.html', 'b')),
    'a',
    'b',
    [],
  ],
  [
    'the same, inline',
    multipart('alternative', html('b'), text('a', 'Content-Disposition: inline; filename=body.txt')),
    'a',
    'b',
    [],
  ],
  ['a photo that the HTML does not show', multipart('related', html('b'), image('c')), 'b', 'b', ['2']],
  [
    'signed mail',
    multipart('signed', multipart('alternative', text('a'), html('b')), signature),
    'a',
    'b',
    ['2'],
    false,
  ],
  [
    'an S/MIME signature',
    multipart('signed', text('a'), part('application/x-pkcs7-signature', 'sig', attached('smime.p7s'))),
    'a',
    undefined,
    ['2'],
    false,
  ],
  ['a signed file', multipart('signed', multipart('mixed', text('a'), pdf()), signature), 'a', undefined, ['1.2', '2']],
  ['AMP', multipart('alternative', text('a'), part('text/x-amp-html', 'c'), html('b')), 'a', 'b', ['2'], false],
  [
    'a receipt',
    multipart('report', text('a'), part('message/disposition-notification', 'Disposition: displayed')),
    'a',
    undefined,
    ['2'],
    false,
  ],
  [
    'encrypted mail',
    multipart('encrypted', part('application/pgp-encrypted', 'Version: 1'), part('application/octet-stream', 'x')),
    '',
    undefined,
    ['1', '2'],
  ],
  [
    'a report',
    multipart(
      'report',
      text('a'),
      part('message/delivery-status', 'Action: failed'),
      part('message/rfc822', html('b')),
    ),
    'a',
    undefined,
    ['2', '3'],
  ],
])('%s', async (_, entity, expectedText, expectedHtml, attachments, wanted = attachments.length > 0) => {
  const message = await read(entity);
  expect([message.text, message.html, sections(message.attachments), message.truncated]).toEqual([
    expectedText,
    expectedHtml,
    attachments,
    false,
  ]);
  expect('html' in message).toBe(expectedHtml !== undefined);
  expect((await listed(suite, message.url)).hasAttachment).toBe(wanted);
});

test('a tree of the shape in RFC 8621 section 4.1.4 gets the bodies that it lists', async () => {
  const versions = multipart(
    'alternative',
    multipart('mixed', text('B'), photo, text('D')),
    multipart('related', html('<img src="cid:F">E'), image('F')),
  );
  const files = [
    part('image/png', PNG, attached('G')),
    part('application/x-excel', 'H'),
    part('message/rfc822', text('J')),
  ];
  const message = await read(multipart('mixed', text('A'), multipart('mixed', versions, ...files), text('K')));
  expect(message.text).toBe('A\nB\nD\nK');
  expect(message.html.replace(/<\/?div[^>]*>/g, '')).toBe('A\n<img src="cid:F">E\nK');
  expect(sections(message.attachments)).toEqual(['2.1.1.2', '2.2', '2.3', '2.4']);
  expect(sections(message.inlineParts)).toEqual(['2.1.2.2']);
});

test('an image that the HTML embeds is no attachment to a list either', async () => {
  const { url, attachments } = await read(multipart('related', html('<img src="cid:a">'), image('a')));
  expect([attachments, (await listed(suite, url)).hasAttachment]).toEqual([[], false]);
});

const GZIP = Buffer.from('1f8b0800', 'hex');

test.each([
  ['application-x-gzip; name="a.gz"', 'application/x-gzip', 'a.gz'],
  ['"image/png"; name==?utf-8?Q?=C3=A9.png?=', 'image/png', 'é.png'],
  ['application/; name=a.bin', 'application/octet-stream', 'a.bin'],
  ['application_pdf', 'application/pdf', undefined],
])('a part of the broken type %s is a file, alone or beside a text', async (written, type, filename) => {
  const file = part(written, GZIP);
  for (const [entity, words] of [
    [file, ''],
    [multipart('mixed', text('a'), file), 'a'],
  ]) {
    const message = await read(entity);
    expect([message.text, message.attachments.map((each) => [each.type, each.filename])]).toEqual([
      words,
      [[type, filename]],
    ]);
    expect(await listed(suite, message.url)).toMatchObject({ preview: words, hasAttachment: true });
    const response = await suite.resolver.fetch(message.attachments[0].url);
    expect([response.headers.get('content-type'), Buffer.from(await response.arrayBuffer())]).toEqual([type, GZIP]);
  }
});

test.each([
  ['text; charset=koi8-r', '\xf0\xd2\xc9', 'При'],
  ['text/html charset=koi8-r', '<b>\xf0\xd2\xc9', 'При'],
  ['no type at all', 'a', 'a'],
])('a part of the broken type %s is text', async (type, body, words) => {
  // Cyrus reports such a part as plain ASCII, and only base64 then gives it away.
  const message = await read(part(type, suite.server.kind === 'cyrus' ? Buffer.from(body, 'latin1') : body));
  expect([message.text, message.attachments, (await listed(suite, message.url)).preview]).toEqual([words, [], words]);
});
