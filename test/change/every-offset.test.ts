// The link is cut or stalled at every byte of a change, each way. Logins are left to the same test for reads.
import { setTimeout as sleep } from 'node:timers/promises';
import { createResolver } from 'imap-url';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/servers/index.js';
import { openRawClient } from '../support/servers/raw-client.js';

const WORKERS = Array.from({ length: 12 }, (_, index) => `w${index}`);
const users = Object.fromEntries(WORKERS.flatMap((user) => [user, `${user}b`]).map((user) => [user, 'password']));
const MAIL = plainMessage('ours');
const LONG_TIMEOUT = 20_000;
const servers = {};

beforeAll(async () => {
  for (const more of ['MOVE', '']) {
    const capabilities = `IMAP4rev1 SASL-IR LITERAL+ UIDPLUS UNSELECT ${more}`;
    servers[more] = await startServer({ kind: 'dovecot', fixtures: false, mechanisms: ['PLAIN'], capabilities, users });
  }
});
afterAll(() => Promise.all(Object.values(servers).map(({ stop }) => stop())));

/** For each change: its server, its call, the commands that must go out once, and the copies in source and destination. */
const CHANGES = {
  'a move with MOVE': ['MOVE', ({ move }, { url, near }) => move(url, near), /UID MOVE/g, '1,0', '0,1'],
  'a move without MOVE': ['', ({ move }, { url, near }) => move(url, near), /UID COPY/g, '1,0', '0,1'],
  'a move between accounts': ['', ({ move }, { url, far }) => move(url, far), /APPEND/g, '1,0', '0,1'],
  'a delete': ['', (resolver, { url }) => resolver.delete(url), undefined, '1,0', '0,0'],
  'an append': ['', ({ append }, { near }) => append(near, MAIL), /APPEND/g, '1,0', '1,1'],
};

async function startWorker(server, user, name) {
  const [own, other] = await Promise.all(
    [user, `${user}b`].map((each) => openRawClient(server.port, each, 'password')),
  );
  const [from, to] = [`f${name}`, `t${name}`];
  for (const [client, box] of [
    [own, from],
    [own, to],
    [other, to],
  ])
    await client.run(`CREATE ${box}`);
  await own.append(from, plainMessage('theirs'), '\\Deleted');
  const at = (login, rest) => `imap://${login}@localhost:${server.port}/${rest}`;
  const proxy = await startProxy(server.port);

  /** Counts our message in a mailbox and removes it. The other client's deleted mail has to be there. */
  async function takeOut(client, box) {
    const reply = await client.send(`SELECT ${box}`, 'UID SEARCH ALL');
    const uids = /\* SEARCH(.*)\r/.exec(reply)[1].split(' ').slice(1);
    if (box === from) expect(uids.shift()).toBe('1');
    const removal =
      uids.length > 0
        ? [`UID FETCH ${uids} BODY[]`, `UID STORE ${uids} +FLAGS.SILENT (\\Deleted)`, `UID EXPUNGE ${uids}`]
        : [];
    expect((await client.send(...removal, 'UNSELECT')).split(String(MAIL))).toHaveLength(uids.length + 1);
    return uids.length;
  }

  return {
    proxy,
    async prepare() {
      const [, validity, uid] = /APPENDUID (\d+) (\d+)/.exec(await own.append(from, MAIL));
      return {
        url: at(user, `${from};UIDVALIDITY=${validity}/;UID=${uid}`),
        near: at(user, to),
        far: at(`${user}b`, to),
      };
    },
    copies: async (isFar) => [await takeOut(own, from), await takeOut(isFar ? other : own, to)].join(),
    stop: () => (own.close(), other.close(), proxy.stop()),
  };
}

/** Breaks the link that carries the byte at `offset`, counted over all links in one direction from their logins on. */
function breakAt(proxy, direction, fault, offset) {
  const state = { left: offset, isReached: false, refusals: 0 };
  const carry = (way, end) => (chunk, link) => {
    // Dovecot says this when it gives a copy up because its client has gone. It has then copied nothing.
    if (chunk.includes('NO [EXPUNGEISSUED]')) state.refusals++;
    if (link.isBroken && way === direction) return;
    const counts = way === direction && link.isIn && !state.isReached && !/ LOGOUT\r\n$/.test(chunk);
    link.isIn ||= way === 'replies' && /Logged in/.test(chunk);
    if (!counts || (state.left -= chunk.length) >= 0) return link[end].write(chunk);
    link.isBroken = state.isReached = true;
    link[end].write(chunk.subarray(0, chunk.length + state.left));
    if (fault === 'cut') link[end].end();
  };
  proxy.reset();
  Object.assign(proxy, { intercept: carry('commands', 'upstream'), tamper: carry('replies', 'client') });
  return state;
}

describe.each(['cut', 'stall'].flatMap((fault) => ['commands', 'replies'].map((direction) => [fault, direction])))(
  'a %s at every byte of the %s',
  (fault, direction) => {
    test.each(Object.keys(CHANGES))('of %s loses and doubles nothing', { timeout: 900_000 }, async (name) => {
      const [kind, call, once, before, after] = CHANGES[name];
      const server = servers[kind];
      const seen = new Set();
      let [next, isOver] = [0, false];

      /** Says whether the exchange has a byte at this offset. */
      async function tryAt(worker, offset, timeout) {
        const urls = await worker.prepare();
        const state = breakAt(worker.proxy, direction, fault, offset);
        const connectTo = { [`localhost:${server.port}`]: `127.0.0.1:${worker.proxy.port}` };
        const resolver = createResolver({ ...server.options, connectTo, timeout });
        const error = await call(resolver, urls).then(
          () => undefined,
          (error) => error,
        );
        await resolver.close();
        while (worker.proxy.links.size > 0) await sleep(1);
        // The server may still be at work on what it had been sent.
        if (error) await sleep(50);

        const allowed = !error ? [after] : error.code !== 'OUTCOME_UNKNOWN' ? [before] : [before, after];
        if (/may be in both/.test(error?.message)) allowed.push('1,1');
        const where = `at ${offset}: ${error}`;
        expect(allowed, where).toContain(await worker.copies(name.includes('between')));
        expect((once && worker.proxy.wire().match(once)?.length) ?? 0, where).toBeLessThanOrEqual(1 + state.refusals);
        seen.add(error?.code ?? 'done');
        if (state.isReached || !error) return state.isReached;
        // On a busy machine, a short timeout can end the exchange before the fault.
        expect(timeout, where).toBeLessThan(LONG_TIMEOUT);
        return tryAt(worker, offset, 2 * timeout);
      }

      const runs = WORKERS.map(async (user) => {
        const worker = await startWorker(
          server,
          user,
          `${fault[0]}${direction[0]}${Object.keys(CHANGES).indexOf(name)}`,
        );
        try {
          while (!isOver && (await tryAt(worker, next++, fault === 'stall' ? 250 : LONG_TIMEOUT)));
        } finally {
          await worker.stop();
        }
      });
      await Promise.all(runs).finally(() => ((isOver = true), Promise.allSettled(runs)));
      const codes =
        fault === 'stall'
          ? ['done', 'TIMEOUT', 'OUTCOME_UNKNOWN']
          : direction === 'commands'
            ? ['done', 'OUTCOME_UNKNOWN']
            : ['done'];
      expect(codes).toEqual(expect.arrayContaining([...seen]));
      expect([seen.has('done'), next > 100]).toEqual([true, true]);
    });
  },
);
