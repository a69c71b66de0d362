import { expect, test } from 'vitest';
import { useServer } from '../support/suite.js';
import { html, image, message, multipart, part, pdf, PNG, PNG_URL, text } from './mail.js';

const suite = useServer({ fixtures: false });
const store = (entity, ...fields) => suite.server.append('INBOX', message(entity, ...fields));
const render = (url, options) => suite.resolver.fetch(url, { render: true, ...options });
const pageOf = async (entity, options) => (await render(await store(entity), options)).text();

test('a page is UTF-8 HTML with its images inlined, under the sandbox headers', async () => {
  const body = part('text/html; charset=iso-8859-1', 'Gr\xfc\xdfe <img src="cid:a">');
  const response = await render(await store(multipart('related', body, image('a')), 'Subject: </title>&'));
  const page = await response.text();
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'content-type': 'text/html; charset=utf-8',
    'content-length': String(Buffer.byteLength(page)),
    'content-disposition': 'inline',
    'content-security-policy': expect.stringMatching(/^sandbox; default-src 'none'/),
  });
  expect(page).toContain('<title>&lt;/title&gt;&amp;</title>');
  expect(page.endsWith(`Grüße <img src="${PNG_URL}">`)).toBe(true);
});

test('plain text is escaped, and a photo between two texts stands in its place', async () => {
  const page = await pageOf(multipart('mixed', text('<b>one'), part('image/png', PNG), text('two'), pdf()));
  expect(page.split(PNG_URL)).toEqual([expect.stringContaining('&lt;b&gt;one'), expect.stringContaining('>two<')]);
});

test('a photo that the HTML shows is not shown again', async () => {
  const page = await pageOf(multipart('mixed', html('<img src="cid:a">'), image('a')));
  expect(page.split(PNG_URL)).toHaveLength(2);
});

test('a page that is cut says so, and has a tag of its own', async () => {
  const url = await store(html('<p>0123456789'));
  const [whole, cut, raw] = [
    await render(url),
    await render(url, { maxBodyBytes: 5 }),
    await suite.resolver.fetch(url),
  ];
  expect(await whole.text()).not.toContain('in full');
  expect(await cut.text()).toMatch(/not be shown in full.*<p>01$/);
  expect(new Set([whole, cut, raw].map(({ headers }) => headers.get('etag'))).size).toBe(3);
  expect((await render(url, { headers: { 'if-none-match': whole.headers.get('etag') } })).status).toBe(304);
});

test('an attached message is rendered by its URL, and what cannot be rendered is a status', async () => {
  const url = await store(multipart('mixed', text('outer'), part('message/rfc822', html('inner')), pdf()));
  expect(await (await render(`${url}/;SECTION=2`)).text()).toMatch(/>inner$/);
  const answer = async (...args) => render(...args).then(async (response) => [response.status, await response.text()]);
  expect(await answer(`${url}/;SECTION=3`)).toEqual([400, 'INVALID_URL']);
  expect(await answer(url, { render: 'yes' })).toEqual([400, 'INVALID_OPTION']);
  expect(await answer(`${url}00`, { headers: { 'if-none-match': '*' } })).toEqual([404, 'MESSAGE_NOT_FOUND']);
});
