import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { image, message, multipart, part } from '../read/mail.js';
import { launchChromium } from '../support/chromium.js';
import { useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
let browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser?.close());

async function serve(handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(server, { origin: `http://127.0.0.1:${server.address().port}` });
}

/** Stands for the sender's server, and counts all that reaches it. */
async function senderServer() {
  const seen = { connections: 0, paths: [], referrers: [] };
  const server = await serve(({ url, headers }, response) => {
    seen.paths.push(url);
    seen.referrers.push(headers.referer);
    response.end();
  });
  server.on('connection', () => seen.connections++);
  return { seen, origin: server.origin };
}

/** Shows a message in an iframe that has no sandbox of its own. `unguarded` shows its HTML as it was sent. */
async function show(markup, unguarded = false) {
  const body = part('text/html; charset=iso-8859-1', markup);
  const url = await suite.server.append('render', message(multipart('related', body, image('logo'))));
  const answer = await suite.resolver.fetch(url, { render: true });
  const rendered = await answer.text();
  const site = await serve((request, response) => {
    if (request.url === '/mail' && !unguarded) return response.setHeaders(answer.headers).end(rendered);
    response.setHeader('Content-Type', 'text/html').end(request.url === '/mail' ? markup : '<iframe src="/mail">');
  });
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(site.origin);
  return page.frames()[1];
}

test('the inline image shows, and the text is read right whatever charset its HTML names', async () => {
  const frame = await show('<meta charset="iso-8859-1"><p>Gr\xfc\xdfe</p><img src="cid:logo">');
  expect(await frame.textContent('p')).toBe('Grüße');
  expect(await frame.$eval('img', ({ naturalWidth, naturalHeight }) => [naturalWidth, naturalHeight])).toEqual([3, 2]);
});

test('no script runs, though it would without the headers', async () => {
  const markup = `<p>still</p><script>document.querySelector('p').append(' script')</script>
    <img src="data:," onerror="document.querySelector('p').append(' handler')">`;
  expect(await (await show(markup)).textContent('p')).toBe('still');
  expect(await (await show(markup, true)).textContent('p')).toBe('still script handler');
});

/** Nothing can be awaited that must not happen, so the guarded page stays open until the other has been seen to leak. */
async function expectNoLeak(markupFor, act = async () => {}) {
  const [guarded, unguarded] = [await senderServer(), await senderServer()];
  await act(await show(markupFor(guarded.origin)));
  await act(await show(markupFor(unguarded.origin), true));
  await expect.poll(() => unguarded.seen.connections, { timeout: 20_000 }).toBeGreaterThan(0);
  await setTimeout(200);
  expect(guarded.seen).toEqual({ connections: 0, paths: [], referrers: [] });
}

test('no form posts, though it would without the headers', () =>
  expectNoLeak(
    (origin) => `<form method="post" action="${origin}"><input name="password"><button>Go</button></form>`,
    (frame) => frame.click('button'),
  ));

test.each([
  '<img src="@">',
  '<img srcset="@ 1x">',
  '<body background="@">',
  '<p style="background: url(@)">a',
  '<style>@import url(@);</style>',
  '<style>@font-face { font-family: f; src: url(@) } p { font-family: f }</style><p>a',
  '<svg><image href="@" width="9" height="9"/></svg>',
  '<video src="@" poster="@"></video>',
  '<script src="@"></script>',
  '<object data="@"></object><embed src="@">',
  '<iframe src="@"></iframe>',
  '<meta http-equiv="refresh" content="0; url=@">',
  '<link rel="stylesheet" href="@">',
  '<link rel="prefetch" href="@">',
  '<LINK/rel="preconnect" href="@">',
  `<iframe srcdoc="&lt;link rel=preconnect href='@'>"></iframe>`,
])('%s reaches no other server, though it would as it was sent', (template) =>
  expectNoLeak((origin) => template.replace(/@(?![a-z])/g, `${origin}/`)),
);

test("a link that is clicked does not tell the message's URL, even if the mail asks for that", async () => {
  const { seen, origin } = await senderServer();
  const frame = await show(
    `<meta name="referrer" content="unsafe-url"><a href="${origin}/a" referrerpolicy="unsafe-url">a</a>`,
  );
  await frame.click('a');
  await expect.poll(() => seen.paths, { timeout: 20_000 }).toContain('/a');
  expect(seen.referrers.filter(Boolean)).toEqual([]);
});
