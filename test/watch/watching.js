import { expect, onTestFinished, vi } from 'vitest';

/** Runs a watch for one test. `seen` has its events as text, and `error` what ended it. */
export function collect(events) {
  const run = { seen: [], events: [] };
  run.ended = (async () => {
    for await (const event of events) {
      run.events.push(event);
      run.seen.push([event.kind, event.uid, ...(event.flags ?? [])].join(' '));
    }
  })().catch((error) => (run.error = error));
  run.sees = (...expected) =>
    vi.waitFor(() => expect(run.error ?? run.seen).toEqual(expected), { timeout: 20_000, interval: 10 });
  onTestFinished(() => events.return());
  return run;
}

export const until = (holds) => vi.waitFor(() => expect(holds()).toBeTruthy(), { timeout: 20_000, interval: 10 });
