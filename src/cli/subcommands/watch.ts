import { withCall } from '../calls.js';
import type { Flags } from '../input/flag-values.js';
import type { SearchFlags } from '../input/search-flags.js';
import { type Json, jsonLine } from '../job.js';
import { narrowed } from '../messages.js';
import { writeOutput } from '../output/write-output.js';
import { printable } from '../terminal/printable.js';

interface WatchFlags extends Flags, Json, SearchFlags {
  after?: string;
  interval?: number;
  kind?: string[];
  limit?: number;
}

export async function watch(text: string, flags: WatchFlags): Promise<void> {
  const { json, searches, after, interval, limit = Infinity } = flags;
  // A bare URL does not say what happened, and the next command of a pipeline would take it for new mail.
  const kinds = flags.kind ?? (json ? undefined : ['added']);
  await withCall(text, flags, ({ resolver, url, options }) => {
    async function* lines(): AsyncGenerator<Buffer> {
      let left = limit;
      if (left === 0) return;
      for await (const event of resolver.watch(narrowed(url, searches), { ...options, after, interval })) {
        if (kinds && !kinds.includes(event.kind)) continue;
        yield Buffer.from(json ? jsonLine(event) : `${printable(event.url)}\n`);
        if (--left === 0) return;
      }
    }
    return writeOutput(lines(), undefined, '-o');
  });
}
