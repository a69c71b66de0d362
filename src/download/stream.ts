import { Readable } from 'node:stream';
import type { Target } from '../call/target.js';
import { WHOLE } from '../plan/fetch.js';
import { FIRST_WINDOW_BYTES } from '../plan/request.js';
import { onAbort } from '../waiting.js';
import { openContent } from './open-content.js';

/** The stream starts once someone reads it or listens for errors, so a bad URL cannot end the process before that. */
export function stream(open: () => Target, onEnd?: (error?: unknown) => void): Readable {
  let cancel: (() => void) | undefined;
  let unwatch: (() => void) | undefined;
  const chunks = (async function* () {
    const target = open();
    cancel = target.cancellable();
    unwatch = onAbort(target.settings.signal, (reason) => readable.destroy(reason as Error));
    yield* (await openContent(target, FIRST_WINDOW_BYTES)).read(WHOLE, FIRST_WINDOW_BYTES);
  })();

  const readable = new Readable({
    read() {
      chunks.next().then(
        (next) => this.push(next.done ? null : next.value),
        (error: Error) => this.destroy(error),
      );
    },
    destroy(error, done) {
      unwatch?.();
      cancel?.();
      onEnd?.(error ?? undefined);
      done(error);
    },
  });
  process.nextTick(() => {
    if (readable.listenerCount('error') > 0) readable.read(0);
  });
  return readable;
}
