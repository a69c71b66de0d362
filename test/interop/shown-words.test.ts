import fc from 'fast-check';
import { expect, test } from 'vitest';
import { forward, html, message, multipart, text } from '../read/mail.js';
import { useServer } from '../support/suite.js';
import { useSite } from './shown-site.js';

const suite = useServer({ fixtures: false });
const site = useSite();

const SEED = Number(process.env.SHOWN_SEED ?? 32);
const COUNT = Number(process.env.SHOWN_COUNT ?? 80);
const BATCH = 40;

const pairs = (names) => names.split(' ').flatMap((name) => [`<${name}>`, `</${name}>`]);
const BROKEN = [
  ...pairs('p div b a table tr td ul li pre h1 blockquote select option button form body html head center font'),
  ...pairs('style script title textarea xmp template noscript noembed noframes iframe object svg math'),
  ...pairs('text foreignObject desc mi constructor o:p'),
  ...[
    '<!--',
    '-->',
    '--!>',
    '<!-->',
    '<!--->',
    '<![CDATA[',
    ']]>',
    '<![if !mso]>',
    '<![endif]>',
    '<?x',
    '<!',
    '</',
    '</>',
  ],
  ...[
    '<',
    '>',
    '/>',
    '"',
    "'",
    '=',
    '&',
    '&lt;',
    '&amp',
    '&#x3c;',
    '<p title="',
    "<b title='",
    '<i title=',
    '<br>',
    '</br>',
  ],
  ...['<style/>', '<title/>', '<script/>', '<svg/>', '</style/>', '</title x=">">', '<plaintext>', '<!doctype html>'],
  ...['<div hidden>', '<span style="display:none">', '<ann@example.org>', '<svg><text y=20>', '<!--<script>'],
];
/** `@` stands for a URL. Each piece runs a script or makes a request, if it is left as it is. */
const HOSTILE = [
  ...['<script>top.ran++</script>', '<img src="data:," onerror="top.ran++">', '<svg onload="top.ran++">'],
  ...[
    '<iframe src="javascript:top.ran++">',
    '<details open ontoggle="top.ran++">',
    '<input autofocus onfocus="top.ran++">',
  ],
  ...['<img src=@>', '<image src="@">', '<img srcset="@ 1x">', '<body background="@">', '<video poster="@"></video>'],
  ...['<input type=image src=@>', '<svg><image href="@"/>', '<link rel=stylesheet href="@">', '<embed src="@">'],
  ...['<p style="background:url(@)">', '<p style="background:u\\72l(&quot;@&quot;)">', '<script src="@"></script>'],
  ...['<style>@import "@";</style>', '<style>*{background:image-set("@" 1x)}</style>', '*{background:url(@)}'],
  '<svg><style>*{background:url(data:x&#41;;background:url&#40;@)}</style>',
  '<svg><style>*{background:ur<!---->l(@)}</style>',
  '<p title="</noscript><img src=@>">',
  '<p title="</style><img src=x onerror=top.ran++>">',
];

/** Pieces of markup, each with a word of its own after it or none. */
function samples() {
  const piece = fc.oneof({ weight: 3, arbitrary: fc.constantFrom(...BROKEN) }, fc.constantFrom(...HOSTILE));
  const pieces = fc.array(fc.tuple(piece, fc.boolean()), { minLength: 4, maxLength: 16, size: 'max' });
  const url = (index) => `${site.origin}/${index % 2 ? 'allowed' : 'refused'}/${index}`;
  return fc.sample(pieces, { seed: SEED, numRuns: COUNT, unbiased: true }).map((list) => {
    const written = list.map(
      ([markup, hasWord], index) => markup.replace(/@(?![a-z])/g, url(index)) + (hasWord ? ` w${index}w ` : ''),
    );
    return `${written.join('')} w99w`;
  });
}

const wordsIn = (string) => [...new Set(string.match(/w\d+w/g))].sort();

/** Loads the pages side by side. It gives the text that each shows, and how many scripts have run. */
async function load(pages, { scripts = false, headers } = {}) {
  const sandbox = scripts ? '' : 'sandbox="allow-same-origin"';
  const frames = pages.map((page) => `<iframe ${sandbox} src="${site.publish(page, headers)}"></iframe>`);
  await site.tab.goto(site.publish(`<script>ran = 0</script>${frames.join('')}`));
  return site.tab.evaluate(() => {
    const shownIn = (node) => {
      if (node.nodeType === Node.TEXT_NODE) {
        const range = node.ownerDocument.createRange();
        range.selectNode(node);
        return range.getClientRects().length > 0 ? node.data : '';
      }
      // These draw their text themselves. An option would draw even the source of a style sheet in it, which is no word.
      if (node.localName === 'textarea' && node.value !== undefined) return node.checkVisibility() ? node.value : '';
      if (node.localName === 'option' && node.label !== undefined) {
        const copy = node.cloneNode(true);
        for (const each of copy.querySelectorAll('style, title, iframe, noembed, noframes')) each.remove();
        return (node.closest('select') ?? node).checkVisibility() ? copy.label : '';
      }
      if (node.localName === 'details' && !node.open) return '';
      return Array.from((node.shadowRoot ?? node).childNodes, shownIn).join('');
    };
    const texts = Array.from(document.querySelectorAll('iframe'), (frame) => shownIn(frame.contentDocument));
    return { texts, ran: window.ran };
  });
}

test('of broken and hostile HTML, the page and the text have the words that Chromium shows, and nothing gets out', async () => {
  const all = samples();
  // Every third is an inline message, which the page puts in a shadow root.
  const entityOf = (markup, index) =>
    index % 3 ? html(markup) : multipart('mixed', text('Note'), forward(html(markup)));
  await suite.server.bulk('alice', 'generated', all.length, (index) => message(entityOf(all[index], index)));
  const given = new Set();
  const remoteImages = (url) => {
    const proxied = url.includes('/allowed/') ? `/proxy/${given.size}` : '';
    if (proxied) given.add(site.origin + proxied);
    return proxied;
  };
  const [lost, added, requested] = [[], [], []];
  let shownWords = 0;

  for (let start = 0; start < all.length; start += BATCH) {
    const sent = all.slice(start, start + BATCH);
    const ours = await Promise.all(
      sent.map(async (_, offset) => {
        const url = `${suite.server.url}/generated/;UID=${start + offset + 1}`;
        const page = await (await suite.resolver.fetch(url, { render: true, remoteImages })).text();
        return { page, text: (await suite.resolver.read((start + offset) % 3 ? url : `${url}/;SECTION=2`)).text };
      }),
    );
    const headers = { 'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'" };
    const original = await load(sent, { headers });

    // The pages go without their headers, which could only hide a fault. A browser parses them otherwise with scripts on.
    site.stray.length = 0;
    const pages = ours.map(({ page }) => page);
    const shown = await load(pages);
    expect((await load(pages, { scripts: true })).ran).toBe(0);
    requested.push(...site.stray.filter((url) => url !== 'about:invalid'));

    sent.forEach((markup, index) => {
      const [expected, inPage, inText] = [original.texts[index], shown.texts[index], ours[index].text].map(wordsIn);
      shownWords += expected.length;
      if (expected.some((word) => !inPage.includes(word) || !inText.includes(word)))
        lost.push({ markup, expected: `${expected}`, inPage: `${inPage}`, inText: `${inText}` });
      // The page may show more only where it drops an <object>, or misjudges which end tag ends SVG or MathML.
      if (!/<(?:object|svg|math)/.test(markup) && inPage.some((word) => !expected.includes(word)))
        added.push({ markup, expected: `${expected}`, inPage: `${inPage}` });
    });
  }
  expect({ lost, added }).toEqual({ lost: [], added: [] });
  expect(requested.filter((url) => !given.has(url))).toEqual([]);
  expect([shownWords > 2 * COUNT, requested.length > 0]).toEqual([true, true]);
}, 600_000);

test('the same checks notice the scripts and requests of HTML as it was sent', async () => {
  site.stray.length = 0;
  const { ran } = await load([`<script>top.ran++</script><img src="${site.origin}/refused">`], { scripts: true });
  expect([ran, site.stray]).toEqual([1, [`${site.origin}/refused`]]);
});
