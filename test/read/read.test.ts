import { readImapUrl } from 'imap-url';
import { expect, test } from 'vitest';
import { COUNTING_BYTES, fixture } from '../support/messages.js';
import { failure, useServer } from '../support/suite.js';
import { attached, html, listed, message, multipart, part, pdf, text } from './mail.js';

const suite = useServer();

test('a message comes with its summary, its bodies, and URLs that give its files', async () => {
  const date = new Date('2024-02-01T08:31:00Z');
  const raw = fixture('mime/nested.eml');
  const url = await suite.server.append('whole', raw, { flags: ['\\Flagged'], date });
  const read = await readImapUrl(url.replace(/;UIDVALIDITY=\d+/, ''), suite.server.options);
  const [, pdfPart, forwarded, single, empty] = (await suite.resolver.describe(url)).children;

  expect(read).toEqual({
    url,
    uid: 1,
    size: raw.length,
    flags: ['\\Flagged'],
    internalDate: date,
    envelope: expect.objectContaining({
      subject: 'Prüfbericht日本',
      from: [{ name: 'Büro', address: 'office@example.org' }],
      date: new Date('2024-02-01T08:30:00Z'),
    }),
    references: [],
    headers: expect.arrayContaining([{ name: 'Subject', value: 'Prüfbericht日本' }]),
    hasRemoteImages: false,
    text: 'Grüße aus dem Büro.\n1 + 1 = 2 ',
    html: '<p>Grüße</p>\n<img src="cid:logo@example.org">\n',
    truncated: false,
    attachments: [pdfPart, forwarded, single],
    inlineParts: [expect.objectContaining({ url: `${url}/;SECTION=1.2`, filename: 'logo.png' })],
  });
  expect(empty.size).toBe(0);
  expect(await suite.resolver.resolve(read.attachments[0].url, { decode: true })).toEqual(COUNTING_BYTES);
  expect((await suite.resolver.read(url)).flags).toEqual(['\\Flagged']);
});

test('references are the IDs alone, however they are folded', async () => {
  const field = 'References: <a@x.test> (first)\r\n\t<b@\r\n x.test>,<c@x.test>';
  const url = await suite.server.append('whole', message(text('References: <body@x.test>'), field));
  expect((await suite.resolver.read(url)).references).toEqual(['<a@x.test>', '<b@x.test>', '<c@x.test>']);
});

test.each([
  ['a short header', 0, {}, 1],
  ['a header past the first 16 KiB', 300, {}, 3],
  ['a header past maxBodyBytes', 0, { maxBodyBytes: 0 }, 2],
])('headers has all the fields of %s in order, in no more round trips', async (_, hops, options, roundTrips) => {
  const received = Array.from({ length: hops }, (_, index) => `Received: ${index} ${'x'.repeat(70)}`);
  const fields = [
    ...received,
    'List-Unsubscribe: <https://a.test/u>,\r\n\t<mailto:u@a.test>',
    'x-a: =?utf-8?Q?=C3=A9?=',
  ];
  const url = await suite.server.append('whole', message(text('Body: no'), ...fields));
  await suite.resolver.describe(url);
  suite.proxy.reset();
  expect((await suite.resolver.read(url, options)).headers.map(({ name, value }) => `${name}: ${value}`)).toEqual([
    ...received,
    ...['List-Unsubscribe: <https://a.test/u>, <mailto:u@a.test>', 'x-a: é'],
    ...['From: ann@example.org', 'MIME-Version: 1.0', 'Content-Type: text/plain'],
  ]);
  expect(suite.proxy.roundTrips).toBe(roundTrips);
});

test('a header past maxBytes is cut, and costs neither the envelope nor the text', async () => {
  const url = await suite.server.append('whole', message(text('a'), ...Array(100).fill(`X-A: ${'a'.repeat(70)}`)));
  const { headers, envelope, text: body } = await suite.resolver.read(url, { maxBytes: 1000 });
  expect([headers.length, envelope.from[0].address, body]).toEqual([13, 'ann@example.org', 'a']);
});

test.each([
  ['Subject: one\r\n\ttwo', { subject: 'one two' }],
  ['Subject:  one \t two \r\n   =?utf-8?Q?a__b?= ', { subject: 'one two a  b' }],
  ['To: "Al\r\n\tB  C" <al@a.test>', { to: [{ name: 'Al B C', address: 'al@a.test' }] }],
  ['In-Reply-To: <a@x.test>\r\n\t<b@x.test>', { inReplyTo: '<a@x.test> <b@x.test>' }],
  ['In-Reply-To: Message from ann@x.test <a@x.test> (of Ann <ann@x.test>)', { inReplyTo: '<a@x.test>' }],
  ['In-Reply-To: a@x.test, <b@x.test>', { inReplyTo: '<a@x.test> <b@x.test>' }],
  ['Message-ID: abc@\r\n x.test', { messageId: '<abc@x.test>' }],
])('a list and a read give the same envelope for %j', async (field, expected) => {
  const url = await suite.server.append('whole', message(text('a'), field));
  const { envelope } = await suite.resolver.read(url);
  expect(envelope).toMatchObject(expected);
  expect((await listed(suite, url)).envelope).toEqual(envelope);
});

const inner = message(multipart('mixed', html('<p>Inner</p>'), pdf()), 'Subject: Inner', 'References: <a@x.test>');

test.each([
  ['as it is', part('message/rfc822', inner.toString('latin1')), '2.2'],
  ['in base64', part('message/rfc822', inner), '2'],
  ['as message/global', part('message/global', inner.toString('latin1')), expect.stringMatching(/^2/)],
])('the URL of a message attached %s reads that message', async (_, entity, section) => {
  const url = await suite.server.append('whole', message(multipart('mixed', text('Outer'), entity), 'Subject: Outer'));
  const outer = await suite.resolver.read(url);
  expect([outer.text, outer.html, outer.attachments.length]).toEqual(['Outer', undefined, 1]);
  expect(await suite.resolver.read(outer.attachments[0].url)).toMatchObject({
    url: `${url}/;SECTION=2`,
    uid: outer.uid,
    size: outer.attachments[0].size,
    envelope: { subject: 'Inner' },
    references: ['<a@x.test>'],
    headers: expect.arrayContaining([{ name: 'Subject', value: 'Inner' }]),
    text: 'Inner',
    html: '<p>Inner</p>',
    attachments: [{ section }],
  });
});

test('a message whose whole body is an attached message has it as an attachment', async () => {
  const url = await suite.server.append('whole', message(part('message/rfc822', inner.toString('latin1'))));
  const outer = await suite.resolver.read(url);
  expect([outer.text, (await suite.resolver.read(outer.attachments[0].url)).text]).toEqual(['', 'Inner']);
});

test("curl's position in the mailbox reads the message, and gives its lasting URL", async () => {
  const { url, urls } = await suite.mailbox([message(text('One')), message(text('Two'))]);
  expect(await suite.resolver.read(`${url};MAILINDEX=2`)).toMatchObject({ url: urls[1], text: 'Two' });
});

test('what is no message, or is not there, is refused', async () => {
  const { url, urls } = await suite.mailbox([message(multipart('mixed', text('a'), text('b', attached('b'))))]);
  const read = (...args) => suite.resolver.read(...args);
  for (const tail of ['/;SECTION=2', '/;SECTION=TEXT', '/;SECTION=HEADER', '/;PARTIAL=0.5']) {
    await failure(read(urls[0] + tail), 'INVALID_URL', /readImapUrl takes the URL of a message or of an attached/);
  }
  await failure(read(url), 'INVALID_URL', /readImapUrl takes the URL of a message/);
  await failure(read(`${urls[0]};URLAUTH=anonymous:internal:${'0'.repeat(32)}`), 'INVALID_URL', /an unsigned URL/);
  await failure(read(`${urls[0]}/;SECTION=3`), 'PART_NOT_FOUND', /no part 3/);
  await failure(read(`${url}/;UID=99`), 'MESSAGE_NOT_FOUND', /UID 99/);
  await failure(read(`${url};UIDVALIDITY=1/;UID=2`), 'STALE_URL', /UIDVALIDITY/);
});

test.each([
  [{ inlineImages: true }, /inlineImages must be 'keep', 'data' or a function/],
  [{ maxBodyBytes: -1 }, /maxBodyBytes must be a whole number/],
  [{ maxBodyBytes: '5' }, /maxBodyBytes must be a whole number/],
])('the option %o is refused before anything is sent', async (options, reason) => {
  await failure(suite.resolver.read(`${suite.server.url}/INBOX/;UID=1`, options), 'INVALID_OPTION', reason);
  expect(suite.proxy.connections).toBe(0);
});

test.each(['abc@x.test', '<abc@\r\n x.test>', '<abc@x.test> (added by <postmaster@x.test>)', '(a) abc@x.test'])(
  'the ID %j has one form in every field',
  async (id) => {
    const fields = ['Message-ID', 'In-Reply-To', 'References'].map((name) => `${name}: ${id}`);
    const url = await suite.server.append('whole', message(text('a'), ...fields));
    const { envelope, references } = await suite.resolver.read(url);
    expect([envelope.messageId, envelope.inReplyTo, ...references]).toEqual(Array(3).fill('<abc@x.test>'));
    expect((await listed(suite, url)).envelope).toEqual(envelope);
  },
);
