import { linksIn } from 'imap-url/testing';
import { expect, test } from 'vitest';
import { failure } from '../support/suite.js';

test.each([
  [
    '<a href="https://a.test/c?t=7f3a&amp;u=1">Confirm\n <b>it</b></a>',
    [['https://a.test/c?t=7f3a&u=1', 'Confirm it']],
  ],
  ['<A HREF=https://a.test/?a=1&copy=2><img alt=Go></A>', [['https://a.test/?a=1&copy=2', 'Go']]],
  ['<a href=" myapp://in\n/x ">One<br>two', [['myapp://in/x', 'One two']]],
  ['<![CDATA[ x ><table><td><a href="https://a.test/">Go</td><td>on</table>', [['https://a.test/', 'Go']]],
  ['<!-- <a href="https://old.test">x</a> --><a href="#top">Up</a><a href="/confirm">Here</a>', []],
])('the links of the HTML %j are %j', (html, links) => {
  expect(linksIn({ html, text: '' })).toEqual(links.map(([url, text]) => ({ url, text })));
});

test.each([
  ['See https://a.test/x.', ['https://a.test/x']],
  [
    'Confirm [https://a.test/c?t=7f3a] or (http://localhost:3000/a_(b)), now',
    ['https://a.test/c?t=7f3a', 'http://localhost:3000/a_(b)'],
  ],
  ['<https://a.test/?t=a-b_=>\nhttp://[::1]:80/?a[]=x-', ['https://a.test/?t=a-b_=', 'http://[::1]:80/?a[]=x-']],
  ['"https://a.test/1", or https://a.test/2!', ['https://a.test/1', 'https://a.test/2']],
])('the links of the text %j are %j', (text, urls) => {
  expect(linksIn({ text })).toEqual(urls.map((url) => ({ url, text: url })));
});

test('the text counts only if the HTML has no link', () => {
  const urls = (html) => linksIn({ html, text: 'https://text.test' }).map(({ url }) => url);
  expect([urls('<a href="https://html.test">x</a>'), urls('<p>x')]).toEqual([
    ['https://html.test'],
    ['https://text.test'],
  ]);
});

test('a message that was not awaited is refused, and does not pass for one without links', async () => {
  await failure(() => linksIn(Promise.resolve({ text: 'https://a.test' })), 'INVALID_OPTION', /awaited/);
});
