import { expect, test } from 'vitest';
import { formatImapUrl } from '../../src/url/format.js';
import { endsInQuestionMark, parseImapUrl } from '../../src/url/parse.js';

test.each([
  ['imap://h/Why?', true],
  [' <imap://h/Why?> ', true],
  [new URL('imap://h/Why?'), true],
  [parseImapUrl('imap://joe:secret@h/Why?'), true],
  ['imap://h/Why%3F', false],
  ['imap://h/Why?ALL', false],
  ['imap://h/Why', false],
])('whether %s ended in a bare question mark is %s', (url, expected) => {
  expect(endsInQuestionMark(parseImapUrl(url))).toBe(expected);
});

test('a bare question mark is not written back', () => {
  expect(formatImapUrl(parseImapUrl('imap://h/Why?'))).toBe('imap://h/Why');
});
