import type { Flags } from '../input/flag-values.js';
import { formatSize } from './table.js';

const INTERVAL = 500;
const ERASE_LINE = '\r\x1b[K';

let shown = false;
let paused = false;

export function showsProgress({ silent, verbose }: Flags, writesStandardOutput: boolean): boolean {
  return process.stderr.isTTY && !silent && !verbose && !(writesStandardOutput && process.stdout.isTTY);
}

/** Keeps the state of a run that has taken a while on the last line of the terminal. Gives the function that ends that. */
export function showProgress(state: () => { bytes: number; count?: string }, verb = 'received'): () => void {
  const start = performance.now();
  let drawn = state();
  const timer = setInterval(() => {
    const { bytes, count } = state();
    // A stalled run keeps still, since the next program of a pipeline may have the terminal.
    if (paused || (bytes === drawn.bytes && count === drawn.count)) return;
    const speed = `${formatSize((1000 * bytes) / (performance.now() - start))}/s`;
    process.stderr.write(`${ERASE_LINE}${count ? `${count}, ` : ''}${formatSize(bytes)} ${verb}, ${speed}`);
    [drawn, shown] = [{ bytes, count }, true];
  }, INTERVAL).unref();
  return () => {
    clearInterval(timer);
    clearProgress();
  };
}

export async function* withProgress(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let bytes = 0;
  const stop = showProgress(() => ({ bytes }));
  try {
    for await (const chunk of chunks) {
      bytes += chunk.length;
      yield chunk;
    }
  } finally {
    stop();
  }
}

/** Leaves the last line to a prompt. Gives the function that takes it back. */
export function pauseProgress(): () => void {
  clearProgress();
  paused = true;
  return () => (paused = false);
}

export function clearProgress(): void {
  if (shown) process.stderr.write(ERASE_LINE);
  shown = false;
}
