import { expect, test } from 'vitest';
import { failure, useServer } from '../support/suite.js';
import {
  attached,
  forward,
  html,
  image,
  listed,
  message,
  multipart,
  part,
  pdf,
  PNG,
  PNG_URL,
  reader,
  sections,
  text,
} from './mail.js';

const suite = useServer({ fixtures: false });
const read = reader(suite);
const related = (markup, ...images) => multipart('related', html(markup), ...images);

test.each([
  '<img src="@">',
  "<IMG alt='>' SRC = ' @ '>",
  '<img src=@>',
  '<img srcset="@ 1x, other.png 2x, @ 3x">',
  '<svg><image xlink:href="@"/></svg><video poster="@"></video>',
  `<p style="font-family: &quot;A&amp;B&quot;; background: image-set('@' 1x, url(@) 2x)">`,
  '<td background="@">',
  `<p style="background: url(@), URL( '@' ), url(&quot;@&quot;)">`,
  '<style>p > a { background: url("@") }</style>',
])('the link in %s is kept, inlined or rewritten, and nothing else changes', async (template) => {
  const filled = (url) => `${template.replaceAll('@', url)} cid:a@x <!-- <img src="cid:a@x"> --> url(cid:a@x)`;
  const kept = await read(related(filled('cid:a@x'), image('a@x')));
  expect([kept.html, sections(kept.inlineParts), kept.attachments]).toEqual([filled('cid:a@x'), ['2'], []]);
  expect((await suite.resolver.read(kept.url, { inlineImages: 'data' })).html).toBe(filled(PNG_URL));

  const asked = [];
  const inlineImages = (part) => (asked.push(part), `/part/${part.section}`);
  expect((await suite.resolver.read(kept.url, { inlineImages })).html).toBe(filled('/part/2'));
  expect(asked).toEqual(kept.inlineParts);
});

test.each([
  ['cid:a%40x%25', 'Content-ID: <a@x%>'],
  ['cid:a%40x', 'Content-ID: <a%40x>'],
  ['CID:LOGO', 'Content-ID: <logo>'],
  ['cid:logo', 'Content-ID: Logo'],
  ['cid:a&amp;b&#64;x', 'Content-ID: <a&b@x>'],
  ['cid:&lt;a@x&gt;', 'Content-ID: <a@x>'],
  ['cid:a', 'Content-ID: <a@x>'],
  ['cid:a@x', 'Content-ID: <a>'],
  ['a@x', 'Content-ID: <a@x>'],
  ['cid:Logo%201.png', 'Content-Disposition: inline; filename="logo 1.png"'],
  ['cid:logo.png@01D0', 'Content-Disposition: inline; filename=logo.png'],
  ['images/logo.png', 'Content-Disposition: inline; filename=logo.png'],
  ['file:///C:/Temp/logo.png', 'Content-Disposition: inline; filename=logo.png'],
  ['cid:logo.png', 'Content-Location: https://x.test/logo.png'],
  ['logo.png', 'Content-Location: logo.png'],
  ['https://x.test/a.png?b&amp;c', 'Content-Location: https://x.test/\r\n a.png?b&c'],
  ['../a.png', 'Content-Location: https://x.test/a.png'],
])('the link %s finds the image with %j', async (link, field) => {
  const page = html(`<img src="${link}">`, 'Content-Location: https://x.test/news/1.html');
  const message = await read(multipart('related', page, part('image/png', PNG, field)), { inlineImages: 'data' });
  expect([message.html, message.hasRemoteImages]).toEqual([`<img src="${PNG_URL}">`, false]);
  expect((await listed(suite, message.url)).hasAttachment).toBe(false);
});

test('IDs that differ only in case name different images', async () => {
  const markup = '<img src="cid:a"><img src="cid:A">';
  const message = await read(related(markup, image('A'), image('a')), { inlineImages: async ({ section }) => section });
  expect(message.html).toBe('<img src="3"><img src="2">');
});

test('a link to nothing stays, and an image that nothing shows is an attachment', async () => {
  const markup = '<img src="cid:gone"><a href="cid:a">a</a><img src="https://x.test/a">';
  const message = await read(related(markup, image('a')), { inlineImages: 'data' });
  expect([message.html, message.inlineParts, sections(message.attachments)]).toEqual([markup, [], ['2']]);
});

test('an attached image that the HTML shows is inlined, and is in both lists', async () => {
  const entity = multipart('mixed', html('<img src="cid:a">'), image('a', attached('a.png')));
  const { html: markup, inlineParts, attachments } = await read(entity, { inlineImages: 'data' });
  expect([markup, sections(inlineParts), sections(attachments)]).toEqual([`<img src="${PNG_URL}">`, ['2'], ['2']]);
});

test("neither a part's type nor the function's URL can break out of the link", async () => {
  const markup = '<img src=cid:a><style>p { background: url(cid:a) }</style>';
  const { url, html: inlined } = await read(related(markup, part('text/html', 'x', 'Content-ID: <a>')), {
    inlineImages: 'data',
  });
  expect(inlined).toBe(markup.replaceAll('cid:a', 'data:application/octet-stream;base64,eA=='));
  expect((await suite.resolver.read(url, { inlineImages: () => `/?a&b="') </style>` })).html).toBe(
    '<img src=/?a&amp;b=%22%27%29%20%3C/style%3E><style>p { background: url(/?a&b=%22%27%29%20%3C/style%3E) }</style>',
  );
  await failure(suite.resolver.read(url, { inlineImages: () => 5 }), 'INVALID_OPTION', /must give a URL as a string/);
});

test.each([
  ['cid:image001.png@old', 'Content-ID: <image001.png@new>'],
  ['https://x.test/logo.png', 'Content-Disposition: inline; filename=logo.png'],
  ['//x.test/logo.png', 'Content-Disposition: inline; filename=logo.png'],
])('the link %s does not find the image with %j', async (link, field) => {
  const { url, inlineParts } = await read(related(`<img src="${link}">`, part('image/png', PNG, field)));
  expect([inlineParts, (await listed(suite, url)).hasAttachment]).toEqual([[], true]);
});

test.each([
  ['<img src="https://x.test/a.png">', true],
  ['<img srcset="cid:a 1x, //x.test/a.png 2x">', true],
  ['<td background="&#104;ttp://x.test/a.png">', true],
  ['<style>p { background: url(https://x.test/a.png) }</style>', true],
  ['<base href="https://x.test/"><img src="a.png">', true],
  ['<img src="cid:a"><img src="data:,"><img src="a.png"><a href="https://x.test/">a</a>', false],
  ['<!-- <img src="https://x.test/a.png"> --><script src="https://x.test/a.js"></script>', false],
  ['<style>@import url(https://x.test/a.css); @font-face { src: url(https://x.test/f) }</style>', false],
])('hasRemoteImages of %s is %s, and tells whether remoteImages changes the page', async (markup, expected) => {
  const { url, hasRemoteImages } = await read(related(markup, image('a')));
  const page = async (remoteImages) => (await suite.resolver.fetch(url, { render: true, remoteImages })).text();
  expect([hasRemoteImages, (await page(true)) !== (await page(false))]).toEqual([expected, expected]);
});

test('hasRemoteImages allows for the HTML of a message that the page shows', async () => {
  const inner = html('<img src="https://x.test/a.png">');
  const flag = async (words, ...forwarded) =>
    (await read(multipart('mixed', text(words), forward(...forwarded)))).hasRemoteImages;
  const file = attached('a.eml');
  expect([await flag('a', inner), await flag('', inner, file)]).toEqual([true, true]);
  expect([await flag('a', inner, file), await flag('a', text('b'))]).toEqual([false, false]);
});

const LONG = 'word\r\n'.repeat(4000);
test.each([
  ['lies in the first bytes', [text('a'), forward(html('<p>b'))], false, 1],
  ['shows its own image', [text('a'), forward(related('<img src=cid:a>', image('a')))], false, 1],
  ['is two deep', [text('a'), forward(multipart('mixed', html('b'), forward(html('<img src=//x.test/a>'))))], true, 1],
  ['can come with the bodies', [text(LONG), forward(html(LONG))], false, 2],
  ['can come with the bodies, and has one', [text(LONG), forward(html(`${LONG}<img src=//x.test/a>`))], true, 2],
  ['would take a round trip', [text('a'), pdf(Buffer.alloc(20_000)), forward(html('<p>b'))], true, 1],
  ['is huge', [text(LONG), forward(html(LONG.repeat(20)))], true, 2],
])("hasRemoteImages costs no round trip where an inline message's HTML %s", async (_, parts, expected, roundTrips) => {
  const url = await suite.server.append('INBOX', message(multipart('mixed', ...parts)));
  await suite.resolver.describe(url);
  suite.proxy.reset();
  expect([(await suite.resolver.read(url)).hasRemoteImages, suite.proxy.roundTrips]).toEqual([expected, roundTrips]);
});
