import { onAbort } from '../waiting.js';
import type { Target } from './target.js';

/** Nobody gets to see it, and the default would cost a stack trace. */
const ENDED = new Error('The call has ended.');

/** Gives a call a signal of its own, and the function that cancels what it has pending. */
export function detach(target: Target, onCallerAbort?: (reason: unknown) => void): () => void {
  const controller = new AbortController();
  const unwatch = onAbort(target.settings.signal, (reason) => {
    controller.abort(reason);
    onCallerAbort?.(reason);
  });
  target.settings = { ...target.settings, signal: controller.signal };
  return () => {
    unwatch?.();
    controller.abort(ENDED);
  };
}

/** Runs a call that makes several requests at once, so that the failure of one leaves no other behind. */
export function leavingNothing<Result>(target: Target, call: () => Promise<Result>): Promise<Result> {
  const cancel = detach(target);
  return call().finally(cancel);
}
