import { setTimeout as sleep } from 'node:timers/promises';
import { createResolver, ImapUrlError } from 'imap-url';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { takeLinksForSlow } from '../support/compression.js';
import { ZLIB_PLUGIN } from '../support/servers/dovecot-features.js';
import { startProxy } from '../support/proxy.js';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';

// A short list of capabilities keeps the exchange short. Each worker has its own user, as Dovecot counts by user.
const WORKERS = ['w1', 'w2', 'w3', 'w4', 'w5', 'w6', 'w7', 'w8'];
const suite = useServer({
  kind: 'dovecot',
  urlauth: true,
  fixtures: false,
  mechanisms: ['PLAIN'],
  config: ZLIB_PLUGIN,
  capabilities: 'IMAP4rev1 SASL-IR URLAUTH COMPRESS=DEFLATE',
  users: Object.fromEntries(WORKERS.map((user) => [user, `${user}-password`])),
});
const LONG_TIMEOUT = 20_000;
const exchanges = {};

beforeAll(async () => {
  const resolver = createResolver(suite.options);
  for (const user of WORKERS) {
    const urls = [];
    for (const subject of ['first', 'second'])
      urls.push(await suite.server.append('INBOX', plainMessage(`${subject} ${user}`), { user }));
    exchanges[user] = {
      search: [[urls[0].replace(/\/;UID=.*/, '?ALL'), Buffer.from(`${urls.join('\r\n')}\r\n`)]],
      fetch: [
        [urls[0], plainMessage(`first ${user}`)],
        [urls[1], plainMessage(`second ${user}`)],
      ],
      urlfetch: [[await resolver.sign(urls[1], { access: `user+${user}` }), plainMessage(`second ${user}`)]],
    };
    exchanges[user].compress = exchanges[user].fetch;
  }
  await resolver.close();
});

/** What the proxy does once the server's first connection has sent `offset` bytes. It gets the rest of that chunk. */
const FAULTS = {
  cut: (_, { client }) => client.end(),
  stall: () => {},
  async split(rest, link) {
    link.upstream.pause();
    await sleep(2);
    link.client.write(rest);
    link.healed = true;
    link.upstream.resume();
  },
};

/** Gives each call's outcome, or nothing if the exchange ended before `offset`.  */
async function attempt(proxy, calls, fault, offset, isInTurn, timeout = fault === 'stall' ? 120 : LONG_TIMEOUT) {
  let reached = false;
  proxy.reset();
  proxy.tamper = (chunk, link) => {
    if (link.index > 0 || link.healed || link.received + chunk.length <= offset) return link.client.write(chunk);
    if (reached) return undefined;
    reached = true;
    link.client.write(chunk.subarray(0, offset - link.received));
    return FAULTS[fault](chunk.subarray(offset - link.received), link);
  };
  const connectTo = { [`localhost:${suite.server.port}`]: `127.0.0.1:${proxy.port}` };
  const resolver = createResolver({ ...suite.options, connectTo, timeout });
  const outcomeOf = ([url, expected]) =>
    resolver.resolve(url, { compress: isInTurn ? 'auto' : false }).then(
      (bytes) => (bytes.equals(expected) ? 'exact' : `wrong bytes at ${offset}: ${bytes}`),
      (error) => (error instanceof ImapUrlError ? error.code : `${error} at ${offset}`),
    );
  // The first call turns COMPRESS on for the second.
  const outcomes = isInTurn
    ? [await outcomeOf(calls[0]), await outcomeOf(calls[1])]
    : await Promise.all(calls.map(outcomeOf));
  await resolver.close();
  await vi.waitFor(() => expect(proxy.links.size).toBe(0), { interval: 1, timeout: 10_000 });
  if (reached) return outcomes;
  // On a busy machine, a short timeout can end the exchange before the fault.
  const isEarly = outcomes.includes('TIMEOUT') && timeout < LONG_TIMEOUT;
  return isEarly ? attempt(proxy, calls, fault, offset, isInTurn, 2 * timeout) : undefined;
}

describe.each([
  ['cut', ['CONNECTION_LOST', 'exact']],
  ['stall', ['TIMEOUT']],
  ['split', ['exact']],
])('a %s at every byte of the replies', (fault, expected) => {
  test.each(['search', 'fetch', 'urlfetch', 'compress'])('to a login and %s', { timeout: 900_000 }, async (kind) => {
    const timers = () => process.getActiveResourcesInfo().filter((name) => name === 'Timeout').length;
    const timersBefore = timers();
    const seen = new Set();
    takeLinksForSlow();
    let next = 0;

    await Promise.all(
      WORKERS.map(async (user) => {
        const proxy = await startProxy(suite.server.port);
        for (
          let outcomes;
          (outcomes = await attempt(proxy, exchanges[user][kind], fault, next++, kind === 'compress'));
        ) {
          for (const outcome of outcomes) seen.add(outcome);
        }
        await proxy.stop();
      }),
    );
    // A stalled call may still be served by a second connection.
    if (fault === 'stall') seen.delete('exact');
    expect([...seen].sort()).toEqual(expected);
    expect(next).toBeGreaterThan(300);
    await vi.waitFor(() => expect(timers()).toBeLessThanOrEqual(timersBefore + 2));
  });
});
