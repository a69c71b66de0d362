import { Readable } from 'node:stream';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { readLines } from '../../src/cli/input/lines.js';
import { lookAhead } from '../../src/cli/look-ahead.js';
import { toArray } from '../support/suite.js';

const text = 'a\r\n台北\n\n😀\rlast';
const utf16 = (value) => Buffer.from(value, 'utf16le');

test.each([
  ['UTF-8', Buffer.from(text)],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
  ['UTF-16LE', utf16(text)],
  ['UTF-16LE with a mark', utf16(`\ufeff${text}`)],
  ['UTF-16BE', utf16(text).swap16()],
  ['UTF-16BE with a mark', utf16(`\ufeff${text}`).swap16()],
])('lines of %s are the same however the bytes are cut', async (_, bytes) => {
  for (const chunks of [[bytes], [...bytes].map((byte) => Buffer.of(byte))]) {
    expect(await toArray(readLines(Readable.from(chunks)))).toEqual(['a', '台北', '', '😀', 'last']);
  }
});

test('a line without end is refused', async () => {
  async function* endless() {
    for (;;) yield Buffer.alloc(4096, 'a');
  }
  await expect(toArray(readLines(endless()))).rejects.toThrow('too long to be a URL');
});

test('the look-ahead keeps the order, and draws in bursts up to its depth', async () => {
  let drawn = 0;
  async function* numbers() {
    for (;;) yield ++drawn;
  }
  const items = lookAhead(numbers(), 8, (number) => setTimeout(10 - number, number));
  for (const [number, total] of [8, 8, 10, 10].entries()) {
    expect((await items.next()).value).toBe(number + 1);
    await setImmediate();
    expect(drawn).toBe(total);
  }
});
