// Jobs that read in different mailboxes share their flights on one connection.
import { beforeAll, describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { toArray, useServer } from '../support/suite.js';
import { usualReply } from './mail-server.js';
import { outcome, run, SECOND, silence, simulate, sleep, times, url } from './simulation.js';

describe('on Dovecot', () => {
  const suite = useServer({ kind: 'dovecot', fixtures: false });
  const at = (number, rest = '') => `${suite.server.url}/shared${number}${rest}`;
  const sizeOf = (number) => 1 + (number % 7);
  const expected = (count, make) => Array.from({ length: count }, (_, index) => make(index + 1));

  beforeAll(async () => {
    for (let number = 1; number <= 50; number++)
      await suite.server.bulk('alice', `shared${number}`, sizeOf(number), (index) =>
        plainMessage(`${number} ${index}`),
      );
  });

  async function warm() {
    await suite.resolver.count(at(1));
    suite.proxy.reset();
    return suite.resolver;
  }

  test.each([
    ['counts', ({ count }, number) => count(at(number))],
    ['counts of a search', ({ count }, number) => count(at(number, '?UNDELETED'))],
    ['searches', async ({ resolve }, number) => String(await resolve(at(number, '?UNDELETED'))).match(/\n/g).length],
  ])('50 %s in 50 mailboxes take one round trip on one connection', async (_, call) => {
    const resolver = await warm();
    expect(await times(50, (number) => call(resolver, number))).toEqual(expected(50, sizeOf));
    expect([suite.proxy.roundTrips, resolver.stats().connections]).toEqual([1, 1]);
  });

  test('jobs of two flights share both, and each gets the page of its own mailbox', async () => {
    const { list } = await warm();
    const newest = async (number) =>
      (await toArray(list(at(number), { order: 'newest', limit: 1 })))[0].envelope.subject;
    expect(await times(50, newest)).toEqual(expected(50, (number) => `${number} ${sizeOf(number) - 1}`));
    expect(suite.proxy.roundTrips).toBe(2);
  });

  test('a missing mailbox, a stale URL and a refused search cost no other job', async () => {
    const { count } = await warm();
    const urls = [at(2), at(0), at(3, ';UIDVALIDITY=1'), at(4, '?ALL'), at(5, '?X-NONE'), at(6, '?1:2'), at(8)];
    const results = await Promise.all(urls.map((each) => count(each).catch(({ code }) => code)));
    expect(results).toEqual([3, 'MAILBOX_NOT_FOUND', 'STALE_URL', 5, 'SERVER_REFUSED', 2, 2]);
  });
});

describe('on a simulated server', () => {
  /** Each mailbox is named for the number of its matches. `fault` may give another reply to its search. */
  function counting(fault = () => undefined, options = {}) {
    const script = async (command, peer) => {
      if (!command.startsWith('UID SEARCH')) return undefined;
      const matches = Array.from({ length: Number(peer.mailbox) }, (_, index) => index + 1);
      return (await fault(peer)) ?? [`* SEARCH ${matches.join(' ')}`, '$ OK Searched'];
    };
    const pool = simulate(script, { maxConnections: 1, ...options });
    const count = (number, search = 'UNSEEN', more = {}) => outcome(pool.count(url(`${number}?${search}`), more));
    return { ...pool, count };
  }
  const shown = (results) => results.map(({ code, value }) => code ?? value);

  test('a search by position gets the connection to itself from its EXAMINE on', async () => {
    const { count, server } = counting();
    expect(shown(await run(times(4, (number) => count(number, number % 2 ? '1:9' : 'UNSEEN'))))).toEqual([1, 2, 3, 4]);
    expect(server.commands.slice(-4)).toEqual(['EXAMINE 1', 'UID SEARCH 1:9', 'EXAMINE 3', 'UID SEARCH 1:9']);
  });

  test('a search that crashes the server fails alone, after three attempts, and the rest go on sharing', async () => {
    const { count, server } = counting(({ mailbox }) => (mailbox === '3' ? ['* BYE Crashed'] : undefined));
    const results = await run(times(20, (number) => count(number)));
    expect(shown(results)).toEqual(results.map((_, index) => (index === 2 ? 'CONNECTION_LOST' : index + 1)));
    expect(server.count(/^EXAMINE 3$/)).toBe(3);
    expect(results.at(-1).took - results[3].took).toBe(0);
  });

  test('a search that hangs, and whose caller has given up, does not keep the others', async () => {
    const { count } = counting(({ mailbox }) => (mailbox === '2' ? silence() : undefined));
    const results = await run(
      times(3, (number) => count(number, 'UNSEEN', { timeout: (number === 2 ? 1 : 30) * SECOND })),
    );
    expect(shown(results)).toEqual([1, 'TIMEOUT', 3]);
    expect(results[2].took).toBeLessThan(3 * SECOND);
  });

  test("one caller's timeout does not cost a connection that is about to answer the others", async () => {
    const { count, server } = counting(() => sleep(300));
    const results = await run(times(2, (number) => count(number, 'UNSEEN', { timeout: number === 1 ? 100 : SECOND })));
    expect([shown(results), server.logins.length]).toEqual([['TIMEOUT', 2], 1]);
  });

  test('a job is held to one UIDVALIDITY when its mailbox is made anew between its flights', async () => {
    let openings = 0;
    // A search that misses messages is followed by a FETCH of all the UIDs.
    const { resolve } = simulate((command, peer) => {
      if (command.startsWith('UID SEARCH')) return ['* SEARCH 1', '$ OK Searched'];
      if (command.startsWith('UID FETCH')) return usualReply('UID FETCH 1:300 UID', peer);
      if (command !== 'EXAMINE a' || openings++ === 0) return undefined;
      return usualReply(command, peer).map((line) => line.replace('UIDVALIDITY 7', 'UIDVALIDITY 8'));
    });
    const results = await run(Promise.all(['a', 'b'].map((mailbox) => outcome(resolve(url(mailbox))))));
    expect(results.map(({ code }) => code)).toEqual(['STALE_URL', undefined]);
  });
});
