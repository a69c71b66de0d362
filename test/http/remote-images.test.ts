import { expect, test, vi } from 'vitest';
import { html, message } from '../read/mail.js';
import { useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
const IMAGE = '<img src="https://a.test/a?b&amp;c">';
const store = (markup = IMAGE) => suite.server.append('INBOX', message(html(markup)));
const render = (url, remoteImages, more) => suite.resolver.fetch(url, { render: true, remoteImages, ...more });
const policyOf = ({ headers }) => headers.get('content-security-policy');
const sourcesOf = (response) => /img-src ([^;]*)/.exec(policyOf(response))[1];

test.each([
  [undefined, 'data:', undefined],
  [false, 'data:', undefined],
  [true, 'data: http: https:', 'https://a.test/a?b&amp;c'],
  [(url) => `/p?u=${encodeURIComponent(url)}`, "data: 'self'", '/p?u=https%3A%2F%2Fa.test%2Fa%3Fb%26c'],
  [() => 'https://proxy.test:8443/"a b"', 'data: https://proxy.test:8443', 'https://proxy.test:8443/%22a%20b%22'],
  [() => '//proxy.test/a', 'data: proxy.test', '//proxy.test/a'],
  [() => '', 'data:', undefined],
])('remoteImages of %s changes the image and img-src, and nothing else', async (remoteImages, sources, src) => {
  const url = await store();
  const [response, closed] = [await render(url, remoteImages), await render(url)];
  expect(policyOf(response)).toBe(policyOf(closed).replace('img-src data:', `img-src ${sources}`));
  expect(await response.text()).toContain(src ? `<img src="${src}">` : '<mail-image></mail-image>');
  expect(sourcesOf(await render(url, remoteImages, { method: 'HEAD' }))).toBe(sources);
});

test('the function is asked once for each URL, and hosts that it passes on cannot bend or swell the policy', async () => {
  const hosts = ['a;script-src', 'b.test', 'b.test', ...Array.from({ length: 500 }, (_, index) => `h${index}.test`)];
  const passOn = vi.fn((url) => url);
  const response = await render(await store(hosts.map((host) => `<img src="https://${host}/">\r\n`).join('')), passOn);
  expect(passOn).toHaveBeenCalledTimes(502);
  expect(sourcesOf(response)).toMatch(/^data: https: (?:https:\/\/\w+\.test ?){11}$/);
});

test('a kept page is never given for another setting, and a 304 has its policy', async () => {
  const url = await store();
  const headers = { 'if-none-match': (await render(url, true)).headers.get('etag') };
  const [same, closed, proxied] = await Promise.all(
    [true, false, () => '/p'].map((each) => render(url, each, { headers })),
  );
  expect([same.status, sourcesOf(same), closed.status, proxied.status]).toEqual([304, 'data: http: https:', 200, 200]);
  expect([proxied.headers.get('etag'), proxied.headers.get('cache-control')]).toEqual([null, 'private, no-store']);
});

test('without render, a part loads no image and opens no tab', async () => {
  const response = await render(`${await store()}/;SECTION=1`, true, { render: false });
  expect(policyOf(response)).toMatch(/^sandbox; default-src 'none'; img-src data:;/);
});

test.each([
  ['yes', /must be true, false or a function/],
  [null, /must be true, false or a function/],
  [() => undefined, /must give a URL as a string/],
  [() => Promise.reject(new Error('late')), /must give a URL as a string/],
  [() => 'https://', /must give a URL as a string/],
])('remoteImages of %s is refused', async (remoteImages, reason) => {
  const logger = { debug() {}, warn: vi.fn() };
  const response = await render(await store(), remoteImages, { logger });
  expect([response.status, await response.text()]).toEqual([400, 'INVALID_OPTION']);
  expect(logger.warn.mock.calls[0][0].detail).toMatch(reason);
});
