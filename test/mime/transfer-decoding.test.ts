import fc from 'fast-check';
import { decode as decodeQuotedPrintable } from 'libqp';
import { expect, test } from 'vitest';
import { decodeTransfer } from '../../src/mime/transfer-decoding.js';
import { readAll } from '../support/suite.js';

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
