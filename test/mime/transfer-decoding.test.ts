import fc from 'fast-check';
import { decode as decodeQuotedPrintable } from 'libqp';
import { expect, test } from 'vitest';
import { decodeTransfer } from '../../src/mime/transfer-decoding.js';
import { readAll } from '../support/suite.js';
import { uuencode } from './inputs.js';

const cuts = fc.array(fc.nat(), { maxLength: 8 });

function decodeInPieces(text, encoding, at) {
  const ends = [0, ...at.map((cut) => cut % (text.length + 1)).sort((a, b) => a - b), text.length];
  return readAll(
    decodeTransfer(
      ends.slice(1).map((end, index) => Buffer.from(text.slice(ends[index], end), 'latin1')),
      { encoding },
    ),
  );
}

test('quoted-printable decodes alike wherever a window ends', () => {
  const text = fc.string({
    unit: fc.constantFrom('=', '4', '1', 'a', ' ', '\t', '\r', '\n', '\r\n', '=\r\n', '\xa0'),
    maxLength: 30,
  });
  const property = fc.asyncProperty(text, cuts, async (encoded, at) => {
    expect(await decodeInPieces(encoded, 'quoted-printable', at)).toEqual(
      decodeQuotedPrintable(Buffer.from(encoded, 'latin1')),
    );
  });
  return fc.assert(property, { seed: 1, numRuns: 5000 });
});

test('base64 decodes alike wherever a line or a window ends', () => {
  const property = fc.asyncProperty(
    fc.uint8Array({ maxLength: 60 }),
    fc.integer({ min: 1, max: 9 }),
    cuts,
    async (bytes, width, at) => {
      const encoded = Buffer.from(bytes)
        .toString('base64')
        .replace(new RegExp(`.{${width}}`, 'g'), '$&\r\n');
      expect(await decodeInPieces(encoded, 'base64', at)).toEqual(Buffer.from(bytes));
    },
  );
  return fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('uuencode decodes alike wherever a window ends, and however a relay has changed its lines', () => {
  const change = fc.constantFrom(
    (text) => text,
    (text) => text.replaceAll('\r', ''),
    (text) => text.replaceAll('`', ' ').replace(/ +\r/g, '\r'),
    (text) => `We begin 644 times.\r\n\r\n${text}Sent from home.\r\n`,
    (text) => text.replace(/\r\n`\r\nend\r\n$/, '\r\n'),
    (text) => text.replace(/^M.*/gm, '$&X\r\n'),
    (text) => text.replace(/^begin.*\r\n(?=M)/, ''),
  );
  const property = fc.asyncProperty(
    fc.uint8Array({ maxLength: 200, size: 'max' }),
    change,
    cuts,
    async (bytes, alter, at) => {
      expect(await decodeInPieces(alter(uuencode(bytes)), 'x-uuencode', at)).toEqual(Buffer.from(bytes));
    },
  );
  return fc.assert(property, { seed: 1, numRuns: 1000 });
});

test.each([
  ['a known file', 'begin 644 cat.txt\n#0V%T\n`\nend', 'Cat'],
  ['a last line without its end', 'begin 644 cat.txt\n#0V%T', 'Cat'],
  ['mislabelled text', 'Not encoded\r\n', 'Not encoded\r\n'],
  ['long mislabelled text', 'Not encoded\r\n'.repeat(20_000), 'Not encoded\r\n'.repeat(20_000)],
])('uuencode loses nothing of %s', async (_, text, expected) => {
  expect(String(await decodeInPieces(text, 'uue', [5, 70_000, 140_000]))).toBe(expected);
});

test.each([
  ['data', 'begin 644 a\n', `M${'!'.repeat(60)}\n`.repeat(2000)],
  ['mislabelled text', '', 'a'.repeat(100_000)],
])('uuencode gives %s before its input has ended', async (_, start, window) => {
  let windows = 0;
  function* input() {
    yield Buffer.from(start);
    while (++windows < 50) yield Buffer.from(window);
  }
  const { value } = await decodeTransfer(input(), { encoding: 'x-uuencode' }).next();
  expect([value.length > 0, windows]).toEqual([true, 1]);
});
