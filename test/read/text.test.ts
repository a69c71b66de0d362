import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { htmlText } from '../../src/mime/html-text.js';
import { useServer } from '../support/suite.js';
import { html, part, reader } from './mail.js';

const suite = useServer({ fixtures: false });
const read = reader(suite);

test.each([
  ['utf-8', 'utf8', 'Grüße 日本 😀'],
  ['us-ascii', 'utf8', 'Grüße'],
  [undefined, 'utf8', 'Grüße'],
  [undefined, 'windows1252', 'Grüße €5'],
  ['x-unknown', 'utf8', 'Grüße'],
  ['ISO-8859-1', 'windows1252', 'it’s €5'],
  ['koi8-r', 'koi8-r', 'Привет'],
  ['ks_c_5601-1987', 'cp949', '똠방각하'],
  ['gb2312', 'gbk', '朱镕基'],
  ['big5', 'big5', '臺北'],
  ['Shift_JIS', 'cp932', '①日本語'],
  ['utf-7', 'utf7', 'café'],
  ['utf-16', 'utf16', 'Grüße'],
])('text labelled %s and written in %s is read', async (label, charset, text) => {
  const type = label ? `text/plain; charset=${label}` : 'text/plain';
  expect((await read(part(type, iconv.encode(text, charset)))).text).toBe(text);
});

test('ISO-2022-JP is read', async () => {
  expect((await read(part('text/plain; charset=iso-2022-jp', '\x1b$BF|K\\\x1b(B'))).text).toBe('日本');
});

test.each([
  ['text/html', '<meta charset="windows-1251">', 'windows1251'],
  ['text/html; charset=us-ascii', '<META http-equiv=Content-Type content="text/html; charset=koi8-r">', 'koi8-r'],
  ['text/html; charset=nonsense', "<meta charset='koi8-r'>", 'koi8-r'],
  ['text/html; charset=koi8-r', '<meta charset="windows-1251">', 'koi8-r'],
  ['text/html', '<meta charset="utf-16">', 'utf8'],
])('HTML of the type %s with %s is read as %s', async (type, meta, charset) => {
  const message = await read(part(type, iconv.encode(`${meta}Привет`, charset)));
  expect([message.text, message.html]).toEqual(['Привет', `${meta}Привет`]);
});

test.each([
  ['format=flowed', 'one \r\ntwo\r\n> a \r\n> b\r\n From\r\n-- \r\nAnn', 'one two\n> a b\nFrom\n-- \nAnn'],
  ['format=Flowed; DelSp=Yes', 'un \r\nbroken', 'unbroken'],
  ['format=flowed', 'one \r\n\r\ntwo', 'one \ntwo'],
  ['format=flowed; delsp=yes', 'one \r\n\r\n\r\ntwo\r\n\r\nthree', 'one\n\ntwo\n\nthree'],
  ['format=flowed', '> one \r\n>\r\n> two', '> one \n> two'],
  ['format=flowed', 'Bye \r\n-- \r\nAnn', 'Bye\n-- \nAnn'],
  ['format=fixed', 'one \r\ntwo', 'one \ntwo'],
])('text with %s keeps only the line ends that it means', async (parameters, body, text) => {
  expect((await read(part(`text/plain; ${parameters}`, body))).text).toBe(text);
});

test.each([
  ['<title>t</title><style>p{}</style><script>s</script><h1>Big</h1>a&nbsp;&amp; b', 'Big\n\na & b'],
  [
    '<a href="https://x.test/">here</a> <a href="https://y.test/">https://y.test/</a>',
    'here https://x.test/ https://y.test/',
  ],
  ['<img src="cid:a" alt="Logo"><img src="https://x.test/pixel">', 'Logo'],
  ['<table><tr><td>a<td>b<tr><td>c<td>d</table>', 'a b\nc d'],
  ['<blockquote>a<br>b</blockquote><ol><li>c<li>d</ol>', '> a\n> b\n\n 1. c\n 2. d'],
  ['<body>a</body>b', 'ab'],
  ['<div>a<br></div><div>b</div><div>&nbsp;</div><div>&nbsp;c</div><div>d</div>', 'a\nb\n\nc\nd'],
  ['at Foo.<constructor> (a.js)<br>at <valueOf>b', 'at Foo. (a.js)\nat b'],
  ['a <![CDATA[ x > b <!-- c --!> d', 'a b d'],
  ['<svg><title/><style/></svg>a<xmp><b>&amp;</xmp>', 'a\n\n<b>&amp;'],
  ['<ul><li>a<br>b<ol type=i start=4><li>c</ol><li>d</ul>', '* a\n   b\n   iv. c\n * d'],
  ['<blockquote><p>a<blockquote>b</blockquote></blockquote>c', '> a\n> \n> > b\n\nc'],
  ['<pre>a  b\r\n c</pre><b><div>d</b>e</div>', 'a  b\n c\n\nde'],
  ['<span style="display:block">481516</span><span style="DISPLAY: block">10 minutes</span>', '481516\n10 minutes'],
  ['<div style="display:flex"><b>481516</b><i>10 minutes</i></div>', '481516\n10 minutes'],
  ['<span style="display:none">Sale</span>Hello', 'Sale\nHello'],
  ['<span style="display:inline-block">481</span><span>516</span>', '481516'],
  ['<figure>a<figcaption>b</figcaption></figure>c', 'a\nb\nc'],
  [`<div>Sale${'&nbsp;&zwnj;&#8203;'.repeat(150)}</div><div>now</div>`, 'Sale\nnow'],
  [`Sale ${'&#847;&#8199;&shy;&#xfeff; '.repeat(150)}now`, 'Sale now'],
  ['&#1605;&#1740;&zwnj;&#1585; &#x1f469;&zwj;&#x1f4bb; &#x2764;&#xfe0f; a', 'می\u200cر 👩\u200d💻 ❤\ufe0f a'],
  ['<a href="#top">Up</a>, <a href="mailto:a@x.test">a@x.test</a>.', 'Up, a@x.test.'],
  [`<p>${'word '.repeat(40)}</p>`, 'word '.repeat(40).trim()],
])('the text of %s is made from it', async (markup, text) => {
  expect((await read(html(markup))).text).toBe(text);
});

test.each([
  ['unclosed elements', '<div><b>'.repeat(20_000)],
  ['stray end tags', '<b>'.repeat(20_000) + '</i>'.repeat(20_000)],
  ['nested quotes', '<blockquote>'.repeat(5000)],
  ['nested lists', '<ul><li>'.repeat(5000)],
  ['nested links', '<a href=x>'.repeat(5000)],
  ['huge Roman numbers', `<ol type=I start=99999><li>a</ol><ol type=I>${'<li>'.repeat(11_000)}</ol>`],
])('%s do not keep the text after them from being read', async (_, markup) => {
  expect(await htmlText(`first${markup}<p>last`, Infinity)).toMatch(/^first[^]*last/);
});

test('many lines in many quotes do not multiply', async () => {
  const markup = `${'<blockquote>'.repeat(90)}<pre>${'a\n'.repeat(100_000)}`;
  expect((await htmlText(markup, Infinity)).length).toBeLessThan(2 * markup.length);
});

test.each([
  '<a href="@">Confirm</a>',
  '(<a href="@">Confirm</a>).',
  '<a href="@">@</a>.',
  '<a href="@"><img src="button.png"></a><a href="https://b.test/">More</a>',
  '<a href="@" style="display:block">Confirm</a>Thanks',
])('a pattern takes the URL alone from the text of %s', async (template) => {
  const url = 'https://a.test/c?t=7f3a';
  expect((await read(html(template.replaceAll('@', url)))).text.match(/https:\S+/)[0]).toBe(url);
});
