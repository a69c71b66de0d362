import fc from 'fast-check';
import { parseImapUrl, withImapSearch } from 'imap-url';
import { expect, test } from 'vitest';
import { useServer } from '../support/suite.js';

const suite = useServer({ kind: 'dovecot', fixtures: false });
const found = async (url, query) =>
  (String(await suite.resolver.resolve(withImapSearch(url, query))).match(/.+/g) ?? []).map(
    (line) => parseImapUrl(line).uid,
  );

const SYNTAX = ['"', '\\', '(', ')', ' ', '\r\n', '\n', '\t', '{3}', '{3+}\r\n', '%', '%22', '*', '?', '#', ';', '&'];
const WORDS = [
  '" OR ALL "',
  ') ALL (',
  '\r\nA1 LOGOUT\r\n',
  'NIL',
  ' 2',
  'CHARSET ',
  'é',
  '日本',
  '😀',
  '\x01',
  '\x7f',
];
const anyText = fc.string({
  unit: fc.oneof(fc.constantFrom(...SYNTAX, ...WORDS), fc.string({ unit: 'grapheme', minLength: 1, maxLength: 1 })),
});

test('any text is one term: it finds the message that holds it, no other, and the next key still counts', async () => {
  // The marks make each term differ from all others, however Dovecot folds case and accents.
  const terms = fc.sample(anyText, { seed: 13, numRuns: 200 }).map((text, index) => [`<${index}>`, text]);
  const message = (text) =>
    'MIME-Version: 1.0\r\nContent-Type: text/plain; charset=utf-8\r\nContent-Transfer-Encoding: base64\r\n\r\n' +
    `${Buffer.from(text).toString('base64')}\r\n`;
  await suite.server.bulk('alice', 'terms', terms.length, (index) => {
    const [mark, text] = terms[index];
    return Buffer.from(message(`${text}${mark}${text}`));
  });

  const url = `${suite.server.url}/terms`;
  for (const [index, [mark, text]] of terms.entries()) {
    const results = await Promise.all([
      found(url, { body: mark + text }),
      found(url, { text: text + mark, seen: false }),
      found(url, { body: mark + text, seen: true }),
      found(url, { body: `${mark}${text}~absent~${text}` }),
    ]);
    expect(results, JSON.stringify(text)).toEqual([[index + 1], [index + 1], [], []]);
  }
});

test('any nesting of or and not finds what it means', async () => {
  const words = Array.from({ length: 400 }, (_, index) => `<${index}>`);
  const mails = Array.from({ length: 16 }, (_, bits) => words.filter((_, index) => (bits >> (index % 4)) & 1));
  await suite.server.bulk('alice', 'nested', mails.length, (index) => {
    const lines = mails[index].join('\r\n');
    return Buffer.from(`Subject: Words\r\n\r\n${lines}\r\n`);
  });
  const matches = (mail, { or, not, ...terms }) =>
    Object.values(terms).every((word) => mail.includes(word)) &&
    (or?.some((query) => matches(mail, query)) ?? true) &&
    !(not && matches(mail, not));

  const shapes = (depth) => {
    const inner = depth > 0 && shapes(depth - 1);
    const operators = inner && { not: inner, or: fc.array(inner, { minLength: 1, maxLength: 4 }) };
    return fc
      .record({ body: fc.constant('?'), text: fc.constant('?'), ...operators }, { requiredKeys: [] })
      .filter((shape) => Object.keys(shape).length > 0);
  };
  const property = fc.asyncProperty(shapes(3), async (shape) => {
    // No term comes twice, since Dovecot 2.3 takes "OR A NOT (A B)" for "A".
    const unused = words.values();
    const query = JSON.parse(JSON.stringify(shape).replace(/\?/g, () => unused.next().value));
    const expected = mails.flatMap((mail, index) => (matches(mail, query) ? [index + 1] : []));
    expect(await found(`${suite.server.url}/nested`, query)).toEqual(expected);
  });
  await fc.assert(property, { seed: 13, numRuns: 200 });
});
