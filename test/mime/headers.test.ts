import { expect, test } from 'vitest';
import { COUNTING_BYTES } from '../support/messages.js';
import { readAll, toArray, useServer } from '../support/suite.js';
import { utf8, uuencode } from './inputs.js';

const suite = useServer();

const store = (header, body = 'Text\r\n') =>
  suite.mailbox([Buffer.from(`MIME-Version: 1.0\r\n${header}\r\n\r\n${body}`, 'latin1')]);
const envelopeOf = async (header) => (await toArray(suite.resolver.list((await store(header)).url)))[0].envelope;
const partOf = async (header) => suite.resolver.describe((await store(header)).urls[0]);
const at = (address, name = '', group = undefined) => ({ name, address, ...(group && { group }) });

test.each([
  ['Mailer Daemon <>', [at('', 'Mailer Daemon')]],
  ['<>', undefined],
  ['root', [at('root')]],
  ['Cron <root>', [at('root', 'Cron')]],
  ['John Doe', [at('', 'John Doe')]],
  ['=?utf-8?Q?Jos=C3=A9?=', [at('', 'José')]],
  ['a@x.test, , b@x.test', [at('a@x.test'), at('b@x.test')]],
  ['Team: a@x.test;, b@x.test', [at('a@x.test', '', 'Team'), at('b@x.test')]],
  ['=?utf-8?Q?=C3=89?=: a@x.test, Bo <b@x.test>;', [at('a@x.test', '', 'É'), at('b@x.test', 'Bo', 'É')]],
  ['undisclosed-recipients:;', [at('', 'undisclosed-recipients', 'undisclosed-recipients')]],
  ['"a,b@y.test"@x.test', [at('"a,b@y.test"@x.test')]],
  ['"a\\"b"@x.test, c.@x.test', [at('"a\\"b"@x.test'), at('c.@x.test')]],
  ['Al [Sales] <a@x.test>', [at('a@x.test', 'Al [Sales]')]],
  ['[List] Al <a@x.test>', [at('a@x.test', '[List] Al')]],
  ['Al <a@x.test', [at('a@x.test', 'Al')]],
  ['=?utf-8?Q?Doe,_J?= <j@x.test>', [at('j@x.test', 'Doe, J')]],
  [utf8('Zoë <zoë@x.test>'), [at('zoë@x.test', 'Zoë')]],
])('From and To: %s', async (value, expected) => {
  const { from, to } = await envelopeOf(`From: ${value}\r\nTo: ${value}`);
  expect({ from, to }).toStrictEqual({ from: expected, to: expected });
});

test.each([
  ['=?iso-8859-1?Q?caf\xe9?=', 'café'],
  ['=?utf-7?Q?caf+AOk-?=', 'café'],
  ['=?us-ascii?Q?caf=C3=A9?=', 'café'],
  ['=?unknown-8bit?Q?caf=E9?=', 'café'],
  ['=?utf-8?B?Y2Fmww==?= =?utf-8?B?qQ==?=', 'café'],
  ['=?ks_c_5601-1987?B?x9E=?=', '한'],
  [utf8('voilà'), 'voilà'],
  ['it\x92s \x805', 'it’s €5'],
])('%j is decoded in a subject, a name and a file name', async (raw, text) => {
  const header = `Subject: ${raw}\r\nFrom: "${raw}" <a@x.test>\r\nContent-Type: image/png; name="${raw}"`;
  expect(await envelopeOf(header)).toMatchObject({ subject: text, from: [{ name: text }] });
  expect((await partOf(header)).filename).toBe(text);
});

test.each([
  ['Mon, 5 Feb 2024 10:00:00', new Date('2024-02-05T10:00Z')],
  ['Mon, 5 Feb 2024 10:00:00 CET', new Date('2024-02-05T09:00Z')],
  ['4/31/2009', undefined],
  ['garbage 1', undefined],
])('Date: %s', async (value, date) => {
  expect(await envelopeOf(`Date: ${value}\r\nSubject: s`)).toStrictEqual({ ...(date && { date }), subject: 's' });
});

test.each([
  ['Content-Type: text; charset=us-ascii', { type: 'text/plain' }],
  ['Content-Type: /', { type: 'text/plain' }],
  ["Content-Disposition: attachment; filename*=ansi-x3.4-1968''a.txt", { filename: 'a.txt' }],
  ["Content-Disposition: attachment; filename*=koi8-r'ru'%F0%20a.txt", { filename: 'П a.txt' }],
  ["Content-Disposition: attachment; filename*=utf-7''caf+AOk-", { filename: 'café' }],
  ['Content-Type: a/b; name*0*=iso-8859-1\'\'%E9;\r\n name*1="%41 x"', { filename: 'é%41 x' }],
  ['Content-Type: a/b; name*0="=?utf-8?Q?caf"; name*1="=C3=A9?="', { filename: 'café' }],
  ['Content-Disposition: ; filename=a.txt', { filename: 'a.txt' }],
  ['Content-ID: <a@b> (logo)', { contentId: 'a@b' }],
  ['Content-Location: https://a.test/\r\n b.png', { location: 'https://a.test/b.png' }],
])('%j is described', async (header, expected) => {
  expect(await partOf(header)).toMatchObject(expected);
});

test.each(['x-uuencode', 'UUENCODE', 'x-uue'])('a PDF in %s is decoded', async (encoding) => {
  const header = `Content-Type: application/pdf\r\nContent-Transfer-Encoding: ${encoding}`;
  const url = `${(await store(header, uuencode(COUNTING_BYTES))).urls[0]}/;SECTION=1`;
  expect(await suite.resolver.resolve(url, { decode: true })).toEqual(COUNTING_BYTES);
  expect(await readAll(suite.resolver.stream(url, { decode: true }))).toEqual(COUNTING_BYTES);
  const response = await suite.resolver.fetch(url);
  expect(response.headers.get('content-type')).toBe('application/pdf');
  expect(Buffer.from(await response.arrayBuffer())).toEqual(COUNTING_BYTES);
  expect(String(await suite.resolver.resolve(url))).toMatch(/^begin 644/);
});
