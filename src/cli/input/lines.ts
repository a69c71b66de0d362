import { TextDecoder } from 'node:util';
import { LIMITS } from '../../limits.js';

/** The lines of UTF-8 or UTF-16 text, each as soon as it ends. */
export async function* readLines(bytes: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let rest = '';
  let afterCr = false;
  for await (const text of decode(bytes)) {
    const lines = (rest + (afterCr ? text.replace(/^\n/, '') : text)).split(/\r\n?|\n/);
    if (text) afterCr = text.endsWith('\r');
    rest = lines.pop() ?? '';
    yield* lines;
    if (rest.length > LIMITS.urlLength) throw new Error('a line is too long to be a URL');
  }
  if (rest) yield rest;
}

async function* decode(bytes: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let decoder: TextDecoder | undefined;
  let head = Buffer.alloc(0);
  for await (const chunk of bytes) {
    if (decoder) {
      yield decoder.decode(chunk, { stream: true });
    } else if ((head = Buffer.concat([head, chunk])).length >= 2) {
      decoder = new TextDecoder(encodingOf(head));
      yield decoder.decode(head, { stream: true });
    }
  }
  yield decoder?.decode() ?? head.toString();
}

/** A list starts with a byte-order mark or with ASCII, whose zero byte gives UTF-16 away. */
function encodingOf([first, second]: Buffer): string {
  if (second === 0 || (first === 0xff && second === 0xfe)) return 'utf-16le';
  return first === 0 || (first === 0xfe && second === 0xff) ? 'utf-16be' : 'utf-8';
}
