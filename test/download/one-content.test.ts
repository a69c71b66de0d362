// BINARY and BODYSTRUCTURE read these headers by different rules on Dovecot.
import { expect, test } from 'vitest';
import { attachmentMessage } from '../support/messages.js';
import { readAll, useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
const { raw } = attachmentMessage(600_000);
const encodedAs = (fields) => String(raw).replace('Content-Transfer-Encoding: base64', fields);
const field = (value) => `Content-Transfer-Encoding: ${value}`;
const bytesOf = async (response) => Buffer.from(await (await response).arrayBuffer());

test.each([
  [
    'quoted-printable with no Content-Type',
    1,
    `${field('quoted-printable')}\r\n\r\n${'caf=C3=A9 =\r\n'.repeat(50_000)}`,
  ],
  ['a semicolon after base64', 2, encodedAs(field('base64;'))],
  ['base64 and then 7bit', 2, encodedAs(`${field('base64')}\r\n${field('7bit')}`)],
  ['7bit and then base64', 2, encodedAs(`${field('7bit')}\r\n${field('base64')}`)],
  ['base64 and then quoted-printable', 2, encodedAs(`${field('base64')}\r\n${field('quoted-printable')}`)],
  ['a comment after base64', 2, encodedAs(field('base64 (of course)'))],
])('a part with %s has one content, however it is asked for', async (_, section, message) => {
  const url = `${await suite.server.append('INBOX', message)}/;SECTION=${section}`;
  const { resolve, stream, fetch } = suite.resolver;
  const whole = await resolve(url, { decode: true });
  expect(whole.length).toBeGreaterThan(100_000);
  expect((await readAll(stream(url, { decode: true }))).equals(whole)).toBe(true);
  expect((await bytesOf(fetch(url))).equals(whole)).toBe(true);
  const range = await fetch(url, { headers: { range: 'bytes=290000-290099' } });
  const expected = range.status === 206 ? whole.subarray(290_000, 290_100) : whole;
  expect((await bytesOf(range)).equals(expected)).toBe(true);
});
