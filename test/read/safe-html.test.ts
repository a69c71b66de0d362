import fc from 'fast-check';
import { expect, test } from 'vitest';
import { barePart } from '../../src/mime/bodies.js';
import { PartNames } from '../../src/mime/part-names.js';
import { linkedText } from '../../src/read/page/links.js';
import { SafeHtml } from '../../src/read/page/safe-html.js';

const proxy = (url) => `/p/${new URL(url).pathname.slice(1)}`;
const safe = (sent, remote = proxy) =>
  new SafeHtml(sent, { body: barePart('1', 'text/html'), names: new PartNames([]), remote, room: 1e7 }).html;
const TAB = 'target="_blank" rel="noopener noreferrer"';

test.each([
  [
    '<A HREF=http://a.test target=_top rel=opener ping=/p download onclick=x class=b>',
    `<a href="http://a.test/" ${TAB} class="b">`,
  ],
  ['<a href=" h&#116;tps://a.test/?a=1&amp;b=2&copy=3">', `<a href="https://a.test/?a=1&amp;b=2&amp;copy=3" ${TAB}>`],
  ['<a href="MAILTO:a@x.test">', `<a href="mailto:a@x.test" ${TAB}>`],
  ['<area href="tel:+15550100">', `<area href="tel:+15550100" ${TAB}>`],
  [
    '<a href="//a.test/b"><a href="www.a.test">',
    `<a href="https://a.test/b" ${TAB}><a href="https://www.a.test/" ${TAB}>`,
  ],
  ['<base href="https://a.test/b/" target=_top><a href="c">', `<a href="https://a.test/b/c" ${TAB}>`],
  ['<svg><a xlink:href="https://a.test/"/>', `<svg><a href="https://a.test/" ${TAB}/>`],
  ['<a href="#end" target="_blank">', '<a href="#end">'],
])('the link %s opens a tab, or scrolls', (sent, expected) => {
  expect(safe(sent)).toBe(expected);
});

test.each([
  'javascript:a()',
  ' JAVA&#9;script:a()',
  'data:text/html,a',
  'file:///a',
  'ftp://a.test/',
  'cid:a',
  '/logout',
  '',
])('%j is no link', (url) => expect(safe(`<a href="${url}">a</a>`)).toBe('<a>a</a>'));

test.each([
  ['<script>a</script><title>b</title><!-- c --><![if !mso]>d<![endif]><?e?>', 'd'],
  ['<link rel=preconnect href=//a.test><meta http-equiv=refresh><iframe src=//a.test></iframe>', ''],
  ['<form action=//a.test><button formaction=//a.test>', '<form><button>'],
  ['<svg><a><set attributeName=href to=javascript:a /></a></svg><math href=//a.test>', '<svg><a></a></svg><math>'],
  ['<noscript><p title="</noscript><a href=x>">', '<noscript><p title="&lt;/noscript&gt;&lt;a href=x&gt;">'],
  ['<style><a href=x>&#40;</style>', '<style>\\3c a href=x>\\26 #40;</style>'],
  ['<svg><style>&#40;<a href=x></style>', '<svg><style>\\26 #40;</style><a>'],
  ['<style/>p { background: url(/a) }', '<style>p { background: url(about:invalid) }</style>'],
  ['<div><svg></ul><title/></div><title/>a', '<div><svg></ul><desc/></svg></div>'],
  ['<svg><style/><title/></svg>a', '<svg><desc/></svg>a'],
  ['a<![CDATA[ x >b<!-- c --!>d<!-->e<!--->f</ g>h', 'abdefh'],
  ['<svg><text><![CDATA[<b>&amp;]]></text><p><![CDATA[a]]>b', '<svg><text>&lt;b>&amp;amp;</text></svg><p>b'],
  ['<xmp><b>&amp;</xmp><plaintext></plaintext>', '<pre>&lt;b>&amp;amp;</pre><pre>&lt;/plaintext></pre>'],
  ['<textarea><b></textarea/><textarea>a', '<textarea>&lt;b></textarea><textarea>a</textarea>'],
  ['<script><!--<script></script>a</script>b<iframe><!--</iframe>c', 'bc'],
  ['<template>a<template>b</template>c</template>d</template>e', 'de'],
  [
    '<style media=print><!-- @media (width < 9px) { a > b {} } --></style>',
    '<style media="print">  @media (width < 9px) { a > b {} } --></style>',
  ],
  ['a < b &amp; <o:p>c</o:p><p "x"=y><b', 'a &lt; b &amp; <o:p>c</o:p><p>'],
])('%s is written as %j', (sent, expected) => {
  expect(safe(sent)).toBe(expected);
});

test.each([
  '<img srcset="data:,a" src="@">',
  '<input type="image" src="@">',
  '<source srcset="@ 1x,@ 2x, @">',
  '<body background="@">',
  '<video poster="@">',
  '<svg><image href="@"/><rect mask="url(@)" fill="url(#a)"/>',
  `<p style="background: URL( @ ), url('@'), url(&quot;@&quot;)">`,
  '<style>p { background: u\\72l(@), -webkit-image-set("@" 1x, url(@) 2x); content: "https://a.test/text" }</style>',
])('the image in %s goes through the proxy, or nowhere', (template) => {
  const filled = (url) => template.replaceAll('@', url);
  expect(safe(filled('https://a.test/a,b'))).toBe(filled('/p/a,b'));
  expect(safe(filled('https://a.test/a'), () => undefined)).toBe(filled('about:invalid'));
  expect(safe(filled('/logout'))).toBe(filled('about:invalid'));
  expect(safe(filled('data:image/gif;base64,AA=='))).toBe(filled('data:image/gif;base64,AA=='));
});

test.each([
  ['@import "a"; @import url(//a.test/a);', '@import "about:invalid"; @import url(about:invalid);'],
  ['p { background: url(" #a"); fill: url("#a") }', 'p { background: url("about:invalid"); fill: url("#a") }'],
  ['@import "//a.test/a";', '@import "about:invalid";'],
  ['@font-face { src: url(//a.test/f) }', '@font-face { src: url(about:invalid) }'],
  [
    'p { --a: "/a"; background: image-set(var(--a) 1x) }',
    'p { --a: "/a"; background: image-set(about:invalid(--a) 1x) }',
  ],
  ['p { background: url(//a.test/\\61', 'p { background: url(/p/a'],
])('the sheet %s loads nothing past the proxy', (css, expected) => {
  expect(safe(`<style>${css}</style>`)).toBe(`<style>${expected}</style>`);
});

test.each([
  ['data:x&#41;;background:url&#40;/unchecked', undefined, 'data:x\\26 #41;;background:url\\26 #40;/unchecked'],
  ['data:x\\26 rpar;', undefined, 'data:x\\26 rpar;'],
  ['https://a.test/?&rpar;', (url) => url, 'https://a.test/?\\26 rpar;'],
])('the URL %s in a sheet has no entity, which a browser would decode in SVG', (url, remote, expected) => {
  const sheet = (inner) => `<svg><style>svg { background: url(${inner}) }</style>`;
  expect(safe(sheet(url), remote)).toBe(sheet(expected));
});

test('a link with a Latin-1 letter in its host is kept, however often it has been checked', () => {
  const link = `<a href="https://xn--9ca.fr/" ${TAB}>`;
  expect(safe('<a href="https://é.fr">'.repeat(50_000)).replaceAll(link, '').length).toBe(0);
});

test('huge names and URLs in a sheet hide no image', () => {
  const long = 'a'.repeat(200_000);
  for (const start of [`.${long} {}`, `p { a: url(data:,${long}); b: "${long}" }`]) {
    expect(safe(`<style>${start} p { background: url(/logout) }</style>`)).not.toContain('logout');
  }
});

test('whatever is sent, what is written has no tag or URL that was not looked at', () => {
  const pieces =
    '< > </ /> " \' = <!-- --> <![CDATA[ <a <img <svg> <style> </style> <textarea> <xmp> <script> <title> href=javascript:a src=/a srcset=/a, &lt; \\'.split(
      ' ',
    );
  const sent = fc.array(fc.constantFrom(...pieces, ' '), { maxLength: 20, size: 'max' }).map((list) => list.join(''));
  for (const sample of fc.sample(sent, { seed: 21, numRuns: 3000 })) {
    const tags = safe(sample).replace(/<style>[^]*?<\/style>/g, (sheet) =>
      /.<[^ =\d]/s.test(sheet.slice(0, -8)) ? '<' : '',
    );
    const rest = tags.replace(
      /<\/?[a-z][\w:.-]*(?: (?:src(?:set)?="(?:about:invalid[^"<]*)?"|(?!href|src)[\w:.-]+="[^"<]*"))*\/?>/g,
      '',
    );
    expect([sample, rest.includes('<')]).toEqual([sample, false]);
  }
});

test.each([
  ['See https://a.test/x.', 'See [https://a.test/x].'],
  ['(https://a.test/a_(b)), <http://a.test/?a&b>', '([https://a.test/a_(b)]), &lt;[http://a.test/?a&amp;b]&gt;'],
  ['www.example.org or ann@example.org', '[https://www.example.org/] or [mailto:ann@example.org]'],
  ['setup.py ftp://a.test/ javascript://a.test/ <b>', 'setup.py ftp://a.test/ javascript://a.test/ &lt;b&gt;'],
])('the URLs in the plain text %j are links', (text, expected) => {
  expect(linkedText(text, Infinity).replace(new RegExp(`<a href="([^"]*)" ${TAB}>[^<]*</a>`, 'g'), '[$1]')).toBe(
    expected,
  );
});
