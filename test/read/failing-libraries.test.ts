// No mail is known on which the libraries throw, so here they are made to, for any input that has the word "poison".
import libmime from 'libmime';
import { LinkifyIt } from 'linkify-it';
import { expect, test, vi } from 'vitest';
import { useServer } from '../support/suite.js';
import { calendar, forward, html, listed, message, multipart, part, text } from './mail.js';

const poisoned = vi.hoisted(() => (original) => (input, ...rest) => {
  if (String(input).includes('poison')) throw new TypeError('A fault in a library');
  return original(input, ...rest);
});
vi.mock('libqp', async (load) => ({ decode: poisoned((await load()).default.decode) }));
vi.mock('entities/decode', async (load) => {
  const { decodeHTML, decodeHTMLAttribute } = await load();
  return { decodeHTML: poisoned(decodeHTML), decodeHTMLAttribute: poisoned(decodeHTMLAttribute) };
});

const suite = useServer({ fixtures: false });
const store = (...parts) => suite.server.append('INBOX', message(multipart('mixed', ...parts)));
const pageAt = async (url, options) => (await suite.resolver.fetch(url, { render: true, ...options })).text();
const fail = () => {
  throw new TypeError('A fault in a library');
};
const QUOTED = 'Content-Transfer-Encoding: quoted-printable';

test.each([
  ['text that cannot be decoded', text('poison', QUOTED)],
  ['HTML that cannot be converted', html('<p>poison')],
  ['HTML that cannot be searched for images', html('<img src="poison">')],
  ['an image', multipart('related', html('<img src=cid:a>'), part('image/png', 'poison', 'Content-ID: <a>', QUOTED))],
])('%s costs a read, a page and a preview only that part', async (_, entity) => {
  const url = await store(entity, text('The rest'));
  expect(await suite.resolver.read(url, { inlineImages: 'data' })).toMatchObject({ text: 'The rest', truncated: true });
  expect(await pageAt(url)).toMatch(/not be shown in full[^]*The rest/);
  expect((await listed(suite, url)).preview).toBe('The rest');
});

test.each([
  ['a calendar', calendar(['SUMMARY:poison'], 'REQUEST', QUOTED)],
  ['a report', part('message/delivery-status', 'Action: poison', QUOTED)],
  ['a message that cannot be split', part('message/rfc822', 'Subject: poison\r\n\r\na', QUOTED)],
  ["an inline message's text", forward(html('poison', QUOTED))],
  ["an inline message's images", forward(html('<img src="poison">'))],
])('%s costs a page only that part, and a read nothing', async (_, entity) => {
  const url = await store(text('The rest'), entity);
  expect(await pageAt(url)).toMatch(/not be shown in full[^]*The rest/);
  expect(await suite.resolver.read(url)).toMatchObject({ text: 'The rest', truncated: false });
});

test('a type that cannot be parsed leaves its part as text', async () => {
  const spy = vi.spyOn(libmime, 'parseHeaderValue').mockImplementationOnce(fail);
  const url = await store(part('text/plain; charset=us-ascii', Buffer.from('The text')));
  expect((await suite.resolver.read(url)).text).toBe('The text');
  expect(spy.mock.results).toMatchObject([{ type: 'throw' }]);
});

test('a word that cannot be searched for links costs only its link, in a card too', async () => {
  vi.spyOn(LinkifyIt.prototype, 'match').mockImplementationOnce(fail);
  const page = await pageAt(await store(calendar(['SUMMARY:https://a.test/', 'LOCATION:poison@example.org'])));
  expect(page).toMatch(/<a href="https:\/\/a.test\/".*<bdi>poison@example.org<\/bdi>/);
});

test("an error of the caller's own function is not taken for a part's", async () => {
  const url = await store(html('<img src="https://a.test/a">'));
  const error = new Error('No key to sign with');
  const remoteImages = () => {
    throw error;
  };
  await expect(pageAt(url, { remoteImages })).rejects.toBe(error);
});
