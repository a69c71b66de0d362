import { expect, test } from 'vitest';
import { useServer } from '../support/suite.js';
import { attached, html, image, message, multipart, part, pdf, text } from './mail.js';

const suite = useServer({ fixtures: false });
const LARGE = Buffer.alloc(2_000_000);
const versions = (count, ...more) => {
  const ids = Array.from({ length: count + more.length }, (_, index) => index);
  const page = html(ids.map((id) => `<img src="cid:${id}">`).join('\r\n'));
  return multipart(
    'alternative',
    text('a'),
    multipart('related', page, ...ids.slice(0, count).map((id) => image(id)), ...more),
  );
};

/** Counts a call on a connection that has the mailbox open. */
async function warm(entity, call) {
  const url = await suite.server.append('INBOX', message(entity));
  await suite.resolver.describe(url);
  suite.proxy.reset();
  const result = await call(url);
  expect(suite.proxy.connections).toBe(0);
  return result;
}

test.each([
  ['plain text', text('a')],
  ['text and a file', multipart('mixed', text('a'), pdf(LARGE))],
  ['text that names no type', multipart('mixed', '\r\na', pdf(LARGE))],
  ['text in base64 that names no charset', multipart('mixed', part('text/plain', Buffer.from('a')), pdf(LARGE))],
  ['alternatives, images and a file', multipart('mixed', versions(3), pdf(LARGE))],
])('a warm read of short %s takes one round trip', async (_, entity) => {
  expect((await warm(entity, (url) => suite.resolver.read(url, { inlineImages: 'data' }))).text).toBe('a');
  expect([suite.proxy.roundTrips, suite.proxy.bytes < 20_000]).toEqual([1, true]);
});

test.each([
  ['long text', text('a\r\n'.repeat(6000))],
  ['a file before the text', multipart('mixed', pdf(LARGE), text('a'))],
  ['a file before alternatives with images', multipart('mixed', pdf(LARGE), versions(3))],
  [
    'a photo that is only attached',
    multipart('mixed', part('image/png', LARGE, 'Content-ID: <a>', attached('a')), versions(0)),
  ],
  ['60 images', multipart('mixed', pdf(LARGE), versions(60))],
  ['a multipart without its boundary', part('multipart/mixed', 'a\r\n'.repeat(5000))],
])('a warm read of %s takes two round trips, and leaves the files on the server', async (_, entity) => {
  const { html: markup = '' } = await warm(entity, (url) => suite.resolver.read(url, { inlineImages: 'data' }));
  expect(markup).not.toContain('cid:');
  expect(suite.proxy.roundTrips).toBe(2);
  expect(suite.proxy.bytes).toBeLessThan(60_000);
});

test('one large image among many small ones takes no more', async () => {
  const entity = versions(40, part('image/png', LARGE, 'Content-ID: <40>'));
  const { html: markup } = await warm(entity, (url) => suite.resolver.read(url, { inlineImages: 'data' }));
  expect([markup.includes('cid:'), suite.proxy.roundTrips]).toEqual([false, 2]);
});

test('images are downloaded only to be inlined', async () => {
  const entity = versions(0, part('image/png', LARGE, 'Content-ID: <0>'));
  await warm(entity, (url) =>
    Promise.all([suite.resolver.read(url), suite.resolver.read(url, { inlineImages: () => '' })]),
  );
  expect(suite.proxy.bytes).toBeLessThan(25_000);
});

test('a short attached message takes one round trip', async () => {
  const entity = multipart('mixed', text('a'), part('message/rfc822', versions(2)));
  const read = await warm(entity, (url) => suite.resolver.read(`${url}/;SECTION=2`, { inlineImages: 'data' }));
  expect([read.text, read.html.includes('cid:'), suite.proxy.roundTrips]).toEqual(['a', false, 1]);
});

test('a page takes two round trips without its plain alternative, and one if the browser has it', async () => {
  const response = await warm(versions(3), (url) => suite.resolver.fetch(url, { render: true }));
  expect(suite.proxy.roundTrips).toBe(2);
  expect(suite.proxy.wire()).not.toContain('BODY.PEEK[1]');

  const headers = { 'if-none-match': '*' };
  const again = await warm(versions(3), (url) => suite.resolver.fetch(url, { render: true, headers }));
  expect([response.status, again.status, suite.proxy.roundTrips]).toEqual([200, 304, 1]);
});
