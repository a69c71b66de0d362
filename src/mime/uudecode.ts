/** A line holds at most 63 bytes, in 85 characters. What is past them is padding or a checksum. */
const MAX_LINE = 128;
/** The most text that may come before the data. */
const MAX_PREAMBLE = 65_536;
/** Some senders leave out the "begin" line, so a full line of data starts it too. */
const START = /^(?:begin [0-7]{3,4}(?: [^\n]*)?\r?\n|(?=M[ -`]{60,61}\r?\n))/m;

/** Gives the first file in uuencoded text. Text in which none begins was mislabelled, and is given as it is. */
export async function* uudecode(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): AsyncGenerator<Buffer> {
  let state: 'preamble' | 'data' | 'plain' = 'preamble';
  let held = '';
  for await (const chunk of chunks) {
    held += chunk.toString('latin1');
    if (state === 'preamble') {
      const start = START.exec(held.slice(0, MAX_PREAMBLE));
      if (start) [state, held] = ['data', held.slice(start.index + start[0].length)];
      else if (held.length > MAX_PREAMBLE) state = 'plain';
    }
    if (state === 'plain') {
      yield Buffer.from(held, 'latin1');
      held = '';
    } else if (state === 'data') {
      const lines = held.split('\n');
      held = lines.pop()?.slice(0, MAX_LINE) ?? '';
      const end = lines.findIndex((line) => line.startsWith('end'));
      yield* decodeLines(end < 0 ? lines : lines.slice(0, end));
      if (end >= 0) return;
    }
  }
  yield* state === 'data' ? decodeLines([held]) : [Buffer.from(held, 'latin1')];
}

/** In batches, since a line of two bytes may stand for 63. */
function* decodeLines(lines: string[]): Generator<Buffer> {
  for (let first = 0; first < lines.length; first += 1024) {
    const batch = lines.slice(first, first + 1024);
    const bytes = Buffer.alloc(batch.reduce((sum, line) => sum + sixBits(line, 0), 0));
    let at = 0;
    for (const line of batch) {
      const count = sixBits(line, 0);
      for (let index = 0; index < count; index++) {
        const place = 1 + Math.floor((index * 4) / 3);
        const shift = 2 * (index % 3);
        bytes[at++] = (sixBits(line, place) << (shift + 2)) | (sixBits(line, place + 1) >> (4 - shift));
      }
    }
    if (bytes.length > 0) yield bytes;
  }
}

/** Zero is a space or a backtick, and relays strip trailing spaces. So whatever is missing counts as zero. */
function sixBits(line: string, at: number): number {
  const code = at < line.length ? line.charCodeAt(at) : 0;
  return code > 0x20 && code < 0x60 ? code - 0x20 : 0;
}
