import fc from 'fast-check';
import iconv from 'iconv-lite';
import libmime from 'libmime';
import { expect, test } from 'vitest';
import { Bytes } from '../../src/wire/bytes.js';
import { classifyLine } from '../../src/wire/lines.js';
import { rawOf } from '../../src/wire/tokens.js';
import { decodeText } from '../../src/mime/charset.js';
import { parseDate } from '../../src/mime/date.js';
import { envelopeFromHeaders, readEnvelope } from '../../src/mime/envelope.js';
import { readStructure } from '../../src/mime/structure.js';
import { decodeWords } from '../../src/mime/words.js';
import { valueOf } from './inputs.js';

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 2047, numRuns: 2000 });
const glue = (pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 30, size: 'max' });
const bytesOf = (text) => Buffer.from(text, 'latin1');
const string = (text) => new Bytes([bytesOf(text)]);

const HEADER_PIECES = [
  ...['a', ' ', '"', '\\', '(', ')', '<', '>', '[', '@', ',', ':', ';', "'", '%', '?', '=?', '?=', '=?a?Q?', '=?a?B?'],
  ...['=?a?Q?b?= ', '=', '\r\n ', '\xe9', '\xc3\xa9', '\x1b$B', '\x1b', '\x0e', '~{', '+', '1', '/', '5 Feb 2024 '],
];
const LINE_PIECES = [
  '"',
  '\\"',
  '\\',
  '(',
  ')',
  ' ',
  'a',
  '1',
  '{',
  'NIL ',
  '"a" ',
  '"a"a',
  '"a\\" ',
  '{1}\r\n',
  'UID ',
];
const headerText = glue(HEADER_PIECES);

test('any bytes decode under any label', () => {
  iconv.encodingExists('utf8');
  const labels = [...Object.keys(iconv.encodings), 'iso-2022-jp', 'iso-2022-kr', 'hz'];
  const bytes = fc.oneof(
    fc.uint8Array().map((each) => Buffer.from(each)),
    headerText.map(bytesOf),
  );
  check(bytes, fc.oneof(fc.constantFrom(...labels), fc.string()), (each, label) => {
    expect(decodeText(each, label)).toBeTypeOf('string');
  });
});

test('what libmime encodes as words comes back whole', () => {
  const text = fc.string({ unit: 'grapheme', minLength: 1, maxLength: 40 });
  check(text, fc.constantFrom('Q', 'B'), (each, encoding) => {
    expect(decodeWords(libmime.encodeWord(each, encoding, 30))).toBe(each);
  });
});

test('a date comes back from each way in which JavaScript writes it', () => {
  check(fc.integer({ min: 0, max: 2 ** 32 }), (seconds) => {
    const date = new Date(seconds * 1000);
    for (const text of [date.toUTCString(), date.toISOString(), date.toString()]) expect(parseDate(text)).toEqual(date);
  });
});

test('any header gives a valid envelope, and spoils no other', () => {
  check(headerText, (value) => {
    const envelope = envelopeFromHeaders(bytesOf(`Date: ${value}\r\nTo: ${value}\r\nSubject: ${value}\r\nCc: a@b\r\n`));
    expect(envelope.cc).toEqual([{ name: '', address: 'a@b' }]);
    expect(envelope.date?.getTime()).not.toBeNaN();
    for (const { name, address } of envelope.to ?? []) expect(name + address).not.toBe('');
  });
});

test('any tokens give a tree of valid parts, and an envelope or none', () => {
  const word = fc.oneof(fc.constantFrom('text', 'message', 'rfc822', 'name*', 'mixed'), headerText).map(string);
  const { list } = fc.letrec((tie) => ({
    list: fc.array(fc.oneof({ maxDepth: 3 }, word, fc.constantFrom(null, '7', '-1'), tie('list')), {
      minLength: 1,
      maxLength: 11,
    }),
  }));
  const flatten = (part) => [part, ...part.children.flatMap(flatten)];
  check(list, (tokens) => {
    const parts = flatten(readStructure(tokens));
    expect(new Set(parts.map(({ section }) => section)).size).toBe(parts.length);
    for (const { section, type, encoding, size } of parts) {
      expect(`${section} ${type} ${encoding} ${size}`).toMatch(/^(?:\d+\.)*(?:\d+|TEXT) [^\s/]+\/[^\s/]+ \S+ \d+$/);
    }
    expect(readEnvelope(tokens)?.date?.getTime()).not.toBeNaN();
  });
});

test('any line can be repaired', () => {
  check(fc.constantFrom('* 1 FETCH ', '* LIST '), glue(LINE_PIECES), (start, text) => {
    expect(classifyLine(start + text, [string('a')]).repairedTokens()).toBeInstanceOf(Array);
  });
});

test('a name with quotes that the server did not escape comes back whole, and shifts nothing', () => {
  const words = fc.array(fc.constantFrom('a', '"b"', '5"', '(c)', '"d e"', 'f\\g'), { minLength: 1, maxLength: 5 });
  // Where a quote is followed by a space and a quote, it may as well end the string.
  const name = words.map((each) => each.join(' ')).filter((each) => !each.includes('" "'));
  check(name, (each) => {
    const [parameters, encoding, size] = valueOf(`(("name" "${each}") "base64" 4)`);
    expect([parameters.map(rawOf), rawOf(encoding), size]).toEqual([['name', each], 'base64', '4']);
  });
});

// At these sizes, work that grows with the square of the input takes minutes for each piece.
const repeated = (piece, length = 400_000) => piece.repeat(length / piece.length);

test.each([...HEADER_PIECES, 'a ', 'a@', '" ', 'a:;', '<a>', '\\"'])(
  'a header of nothing but %j is read in linear time',
  (piece) => {
    const value = `<@${repeated(piece)}\x7f`;
    const { subject } = envelopeFromHeaders(bytesOf(`Date: ${value}\r\nTo: ${value}\r\nSubject: a${value}`));
    const field = string(value);
    const { size } = readStructure([
      field,
      field,
      [field, field, string('name*'), field],
      field,
      null,
      field,
      '4',
      null,
      field,
      null,
      field,
    ]);
    expect([subject[0], size, decodeText(bytesOf(value), 'hz').length > 0]).toEqual(['a', 4, true]);
  },
);

test.each(LINE_PIECES)('a line of nothing but %j is repaired in linear time', (piece) => {
  for (const end of ['', '{1}\r\n"a"']) {
    const [items] = classifyLine(`* 1 FETCH (UID 5 X ("a"a ${repeated(piece)}${end}`, []).repairedTokens();
    expect(items.slice(0, 3)).toEqual(['UID', '5', 'X']);
  }
});
