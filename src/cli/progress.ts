import { formatSize } from './table.js';

const INTERVAL = 500;
const ERASE_LINE = '\r\x1b[K';

let shown = false;

/** Passes chunks on, and keeps their count and speed on the last line of the terminal once that has taken a while. */
export async function* withProgress(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const start = performance.now();
  let [bytes, drawn] = [0, 0];
  const timer = setInterval(() => {
    // A stalled run keeps still: a prompt, or the next program of a pipeline, may have the terminal.
    if (bytes === drawn) return;
    const perSecond = (1000 * bytes) / (performance.now() - start);
    process.stderr.write(`${ERASE_LINE}${formatSize(bytes)} received, ${formatSize(perSecond)}/s`);
    [drawn, shown] = [bytes, true];
  }, INTERVAL).unref();
  try {
    for await (const chunk of chunks) {
      bytes += chunk.length;
      yield chunk;
    }
  } finally {
    clearInterval(timer);
    clearProgress();
  }
}

export function clearProgress(): void {
  if (shown) process.stderr.write(ERASE_LINE);
  shown = false;
}
