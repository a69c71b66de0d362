// The browser's side of the backend: requests, and the one loop that keeps every tab current.

export const route = (path, query) => `${path}?${new URLSearchParams(query)}`;

/** A failure has a sentence as its `message`, and `retryAfter` in seconds if it may pass by itself. */
export async function ask(path, query, init) {
  const noAnswer = () => fail('The webmail does not answer.', 2);
  const response = await fetch(route(path, query), { ...init, headers: { 'X-Webmail': '1' } }).catch(noAnswer);
  if (response.ok) return response.json().catch(noAnswer);
  // The backend's failures are plain text. Any other is a reverse proxy's.
  if (!response.headers.get('Content-Type')?.startsWith('text/plain')) noAnswer();
  fail(await response.text().catch(noAnswer), Number(response.headers.get('Retry-After')));
}

function fail(sentence, retryAfter) {
  throw Object.assign(new Error(sentence), { retryAfter });
}

// A channel does not hear itself, so with two of them the tab that sends is told like any other.
const [sender, receiver] = [new BroadcastChannel('mail'), new BroadcastChannel('mail')];
let endPause;

/** Makes the loop try again now if it has failed, in whichever tab it runs. */
export const retrySync = () => sender.postMessage('retry');

/**
 * Calls `onNews` with `{ events, isFresh, failed }` or `{ problem }`. `isFresh` says that the loop has just begun or
 * recovered, so that anything may have changed.
 *
 * A browser opens six HTTP/1.1 connections to a host, and a sync that waits holds one. So only the tab that has the
 * lock syncs, and tells the others. When it closes, the next one gets the lock.
 */
export function startSync(onNews) {
  receiver.onmessage = ({ data }) => (data === 'retry' ? endPause?.() : onNews(data));
  navigator.locks.request('sync', loop);
}

async function loop() {
  let [state, isFresh] = ['now', true];
  for (;;) {
    try {
      const result = await ask('/sync', { wait: !isFresh }, { method: 'POST', body: state });
      sender.postMessage({ events: result.events, failed: result.failed, isFresh });
      [state, isFresh] = [result.state, false];
    } catch ({ message, retryAfter }) {
      sender.postMessage({ problem: message });
      isFresh = true;
      // The state itself may be what was refused, as when another user has signed in.
      if (!retryAfter) state = 'now';
      await new Promise((resolve) => {
        endPause = resolve;
        if (retryAfter) setTimeout(resolve, retryAfter * 1000);
      });
    }
  }
}
