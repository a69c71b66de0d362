import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { image, message, multipart, part, PNG, text } from '../read/mail.js';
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
    if (url.includes('.png')) return response.setHeader('Content-Type', 'image/png').end(PNG);
    response.setHeader('Content-Type', 'text/html').end('<script>document.title = `ran ${opener} ${origin}`</script>');
  });
  server.on('connection', () => seen.connections++);
  return { seen, origin: server.origin };
}

/**
 * Shows a message in an iframe that has no sandbox of its own. `unguarded` shows its HTML as it was sent, and `bare`
 * the page without its headers. `frame.asked` has the other paths that the site is asked for.
 */
async function show(markup, { unguarded, bare, entity, ...options } = {}) {
  const body = part('text/html; charset=iso-8859-1', markup);
  const url = await suite.server.append('render', message(entity ?? multipart('related', body, image('logo'))));
  const answer = await suite.resolver.fetch(url, { render: true, ...options });
  const rendered = await answer.text();
  const asked = [];
  const site = await serve((request, response) => {
    if (!['/', '/mail', '/favicon.ico'].includes(request.url)) {
      asked.push(request.url);
      return response.setHeader('Content-Type', 'image/png').end(PNG);
    }
    if (request.url === '/mail' && !unguarded && !bare) return response.setHeaders(answer.headers).end(rendered);
    const mail = bare ? rendered : markup;
    response.setHeader('Content-Type', 'text/html').end(request.url === '/mail' ? mail : '<iframe src="/mail">');
  });
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(site.origin);
  return Object.assign(page.frames()[1], { asked });
}

test('the inline image shows, and the text is read right whatever charset its HTML names', async () => {
  const frame = await show('<meta charset="iso-8859-1"><p>Gr\xfc\xdfe</p><img src="cid:logo">');
  expect(await frame.textContent('p')).toBe('Grüße');
  expect(await frame.$eval('img', ({ naturalWidth, naturalHeight }) => [naturalWidth, naturalHeight])).toEqual([3, 2]);
});

test('a newsletter of a fixed width fits a narrow frame', async () => {
  const inner = `<table width=600><tr><td><img src="cid:logo" width=600><p>${'word '.repeat(50)}</table>`;
  const frame = await show(`<table width="100%" cellspacing=0 cellpadding=0><tr><td>${inner}</table>`);
  expect(await frame.evaluate(() => document.documentElement.scrollWidth - innerWidth)).toBeLessThanOrEqual(0);
});

test('no script runs, though it would without the headers', async () => {
  const markup = `<p>still</p><script>document.querySelector('p').append(' script')</script>
    <img src="data:," onerror="document.querySelector('p').append(' handler')">`;
  expect(await (await show(markup)).textContent('p')).toBe('still');
  expect(await (await show(markup, { unguarded: true })).textContent('p')).toBe('still script handler');
});

/** Nothing can be awaited that must not happen, so the guarded page stays open until the other has been seen to leak. */
async function expectNoLeak(markupFor, act = async () => {}, options = {}) {
  const [guarded, unguarded] = [await senderServer(), await senderServer()];
  await act(await show(markupFor(guarded.origin), options));
  await act(await show(markupFor(unguarded.origin), { unguarded: true }));
  await expect.poll(() => unguarded.seen.connections, { timeout: 20_000 }).toBeGreaterThan(0);
  await setTimeout(200);
  expect(guarded.seen).toEqual({ connections: 0, paths: [], referrers: [] });
}

test('no form posts, though it would without the headers', () =>
  expectNoLeak(
    (origin) => `<form method="post" action="${origin}"><input name="password"><button>Go</button></form>`,
    (frame) => frame.click('button'),
  ));

const IMAGES = [
  '<img src="@">',
  '<img srcset="@ 1x">',
  '<picture><source srcset="@"><img></picture>',
  '<body background="@">',
  '<p style="background: url(@)">a',
  '<style>h1 { background: image-set("@" 1x) }</style><h1>a</h1>',
  '<style>h2 { background: u\\72l(@) }</style><h2>a</h2>',
  '<svg><image href="@" width="9" height="9"/></svg>',
  '<video poster="@"></video>',
  '<input type="image" src="@">',
];
const OTHERS = [
  '<style>@import url(@);</style>',
  '<style>@font-face { font-family: f; src: url(@) } p { font-family: f }</style><p>a',
  '<video src="@"></video>',
  '<script src="@"></script>',
  '<object data="@"></object><embed src="@">',
  '<iframe src="@"></iframe>',
  '<meta http-equiv="refresh" content="0; url=@">',
  '<link rel="stylesheet" href="@">',
  '<link rel="prefetch" href="@">',
  '<LINK/rel="preconnect" href="@">',
  `<iframe srcdoc="&lt;link rel=preconnect href='@'>"></iframe>`,
];
const fill = (template, url) => template.replace(/@(?![a-z])/g, url);
const PATHS = IMAGES.map((_, index) => `/${index}.png`);
const allImages = (origin) => IMAGES.map((template, index) => fill(template, origin + PATHS[index])).join('\r\n');

test.each(IMAGES)('%s reaches no other server, though it would as it was sent', (template) =>
  expectNoLeak((origin) => fill(template, `${origin}/`)),
);

test.each(OTHERS)('%s reaches no other server even with remoteImages, though it would as it was sent', (template) =>
  expectNoLeak((origin) => fill(template, `${origin}/`), undefined, { remoteImages: true }),
);

test('the page alone, without its headers, loads nothing either', () =>
  expectNoLeak((origin) => allImages(origin) + fill(OTHERS.join(''), `${origin}/`), undefined, { bare: true }));

test('remoteImages loads each kind of image, with no referrer, and none from the site itself', async () => {
  const { seen, origin } = await senderServer();
  const frame = await show(`${allImages(origin)}<img src="/logout">`, { remoteImages: true });
  await expect.poll(() => [...new Set(seen.paths)].sort(), { timeout: 20_000 }).toEqual(PATHS);
  expect([
    await frame.$eval('img', ({ naturalWidth }) => naturalWidth),
    seen.referrers.filter(Boolean),
    frame.asked,
  ]).toEqual([3, [], []]);
});

test.each(['the same site', 'another'])('a proxy on %s gets each image, and the sender nothing', async (where) => {
  const [sender, proxy] = [await senderServer(), await senderServer()];
  const remoteImages = (url) => (where === 'another' ? proxy.origin : '') + new URL(url).pathname;
  const evasions = `<img src="/logout"><p style="--a: '/logout'; background: image-set(var(--a) 1x)">a</p>
    <svg><style>svg { background: url&#40;/logout) }</style></svg>`;
  const frame = await show(allImages(sender.origin) + evasions, { remoteImages });
  await expect
    .poll(() => [...new Set([...frame.asked, ...proxy.seen.paths])].sort(), { timeout: 20_000 })
    .toEqual(PATHS);
  expect([await frame.$eval('img', ({ naturalWidth }) => naturalWidth), sender.seen.connections]).toEqual([3, 0]);
});

test.each([
  '<a id=go href="@">a</a>',
  '<a id=go href="@" target="_blank" rel="opener">a</a>',
  '<a id=go href="@" target="_top" ping="@/ping" download>a</a>',
  '<meta name="referrer" content="unsafe-url"><a id=go href="@" referrerpolicy="unsafe-url">a</a>',
  '<base href="@" target="_self"><a id=go href="a">a</a>',
  '<img id=go src="cid:logo" width=50 height=50 usemap="#m"><map name=m><area shape=default href="@"></map>',
  '<svg><a xlink:href="@"><rect id=go width="50" height="50"/></a></svg>',
  'See @.',
])('%s opens a tab at a click, whose script runs, with no opener and no referrer', async (template) => {
  const { seen, origin } = await senderServer();
  const isPlain = !template.startsWith('<');
  const sent = fill(template, `${origin}/a`);
  const frame = await show(sent, isPlain ? { entity: text(sent) } : {});
  const link = frame.locator(isPlain ? 'a' : '#go');
  await link.hover({ force: true });
  await setTimeout(300);
  expect(seen.connections).toBe(0);

  const [tab] = await Promise.all([browser.waitForEvent('page'), link.click({ force: true })]);
  onTestFinished(() => tab.close());
  await expect.poll(() => tab.title(), { timeout: 20_000 }).toBe(`ran null ${origin}`);
  expect([seen.paths.filter((path) => path !== '/favicon.ico'), seen.referrers[0]]).toEqual([['/a'], undefined]);
  expect(frame.url()).toMatch(/\/mail$/);
});

test.each(['mailto:ann@example.org', 'tel:+15550100'])('a click on %s hands it to a new tab', async (url) => {
  const frame = await show(`<a href="${url}">a</a>`);
  const session = await browser.newCDPSession(frame.page());
  const inFrame = await browser.newCDPSession(frame).catch(() => session);
  const opened = [];
  await inFrame.on('Page.windowOpen', (event) => opened.push(event.url)).send('Page.enable');
  const complaints = [];
  frame.page().on('console', (line) => complaints.push(line.text()));
  await frame.click('a');
  await expect.poll(() => opened, { timeout: 20_000 }).toEqual([url]);
  expect(complaints).toEqual([]);
});

test('an anchor scrolls, and other links do nothing', async () => {
  const others = ["javascript:document.write('ran')", 'data:text/html,ran', 'about:blank', '/logout'];
  const links = others.map((url) => `<a class=other href="${url}" target=_blank>a</a>`).join(' ');
  const frame = await show(
    `${links} <a id=go href="#end" target=_blank>b</a><p style="margin-top: 3000px" id=end>c</p>`,
  );
  const tabs = [];
  frame.page().on('popup', (tab) => tabs.push(tab));
  for (const link of await frame.$$('.other')) await link.click();
  await frame.click('#go');
  await expect.poll(() => frame.evaluate(() => scrollY), { timeout: 20_000 }).toBeGreaterThan(2000);
  expect([tabs, await frame.textContent('#end'), frame.asked]).toEqual([[], 'c', []]);
});
