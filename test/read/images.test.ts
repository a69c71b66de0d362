import { expect, test } from 'vitest';
import { failure, useServer } from '../support/suite.js';
import { attached, html, image, multipart, part, PNG, PNG_URL, reader, sections } from './mail.js';

const suite = useServer({ fixtures: false });
const read = reader(suite);
const related = (markup, ...images) => multipart('related', html(markup), ...images);

test.each([
  '<img src="@">',
  "<IMG alt='>' SRC = ' @ '>",
  '<img src=@>',
  '<img srcset="@ 1x, other.png 2x, @ 3x">',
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
  ['logo.png', 'Content-Location: logo.png'],
  ['https://x.test/a.png?b&amp;c', 'Content-Location: https://x.test/\r\n a.png?b&c'],
  ['../a.png', 'Content-Location: https://x.test/a.png'],
])('the link %s finds the image with %j', async (link, field) => {
  const page = html(`<img src="${link}">`, 'Content-Location: https://x.test/news/1.html');
  const message = await read(multipart('related', page, part('image/png', PNG, field)), { inlineImages: 'data' });
  expect(message.html).toBe(`<img src="${PNG_URL}">`);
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
