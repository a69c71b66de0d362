import { getEventListeners } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { openRawClient } from '../support/servers/raw-client.js';
import { failure, toArray, useServer } from '../support/suite.js';
import { eventText, Mirror } from './mirror.js';
import { until } from './watching.js';

const users = Object.fromEntries(Array.from({ length: 20 }, (_, index) => [`user${index}`, 'password']));

/** Gives a function that makes a new account, whose mailboxes have so many messages. */
function useAccounts(options) {
  const suite = useServer({ kind: 'dovecot', fixtures: false, users, ...options });
  let count = 0;
  return async (sizes, more) => {
    const user = `user${count++}`;
    const other = await openRawClient(suite.server.port, user, 'password');
    onTestFinished(other.close);
    const add = (name) => other.append(name, plainMessage(name));
    for (const [name, size] of Object.entries(sizes)) {
      if (name !== 'INBOX') await other.run(`CREATE ${name}`);
      for (let left = size; left > 0; left--) await add(name);
    }
    const url = suite.server.url.replace('alice', user);
    const resolver = suite.resolverWith({ credentials: { host: 'localhost', user, password: 'password' }, ...more });
    const store = (name, uid, flag) => other.send(`SELECT ${name}`, `UID STORE ${uid} +FLAGS (${flag})`, 'CLOSE');
    return { url, resolver, other, add, store, proxy: suite.proxy, mirror: new Mirror(url) };
  };
}

describe('a sync', () => {
  const newAccount = useAccounts();

  test('gives all mail at first, and then what differs from any earlier state', async () => {
    const { url, resolver, add, store } = await newAccount({ INBOX: 2, Work: 1 });
    const first = await resolver.sync(url);
    expect(first).toMatchObject({ more: false, failed: [], state: expect.stringMatching(/^[\w.-]+$/) });
    expect(first.events.map(eventText).sort()).toEqual(['added INBOX 1', 'added INBOX 2', 'added Work 1']);
    const [listed] = await toArray(resolver.list(`${url}/Work`));
    expect(first.events).toContainEqual({ kind: 'added', url: listed.url, uid: 1, flags: [] });
    expect(await resolver.sync(url, { state: 'now' })).toEqual({ ...first, events: [] });

    await store('INBOX', 1, '\\Deleted');
    await store('INBOX', 2, '\\Seen');
    await add('INBOX');
    const second = await resolver.sync(url, { state: first.state });
    expect(second.events.map(eventText)).toEqual(['removed INBOX 1', 'changed INBOX 2 \\Seen', 'added INBOX 3']);
    expect(await resolver.sync(url, { state: first.state })).toEqual(second);
    expect(await resolver.sync(url, { state: second.state })).toEqual({ ...second, events: [] });
  });

  test('removes the URLs of a mailbox that was deleted, renamed or renumbered, and adds the new ones', async () => {
    const { resolver, other, add, mirror } = await newAccount({ Deleted: 1, Old: 1, Anew: 2 });
    await mirror.catchUp(resolver);
    for (const command of ['DELETE Deleted', 'RENAME Old New', 'DELETE Anew', 'CREATE Anew']) await other.run(command);
    await add('Anew');
    expect((await mirror.catchUp(resolver)).sort()).toEqual([
      ...['added Anew 1', 'added New 1'],
      ...['removed Anew 1', 'removed Anew 2', 'removed Deleted 1', 'removed Old 1'],
    ]);
  });

  test('of one mailbox follows it through its deletion, but takes no name that never was one', async () => {
    const { url, resolver, other, add } = await newAccount({ INBOX: 1, Work: 1 });
    const mirror = new Mirror(`${url}/Work`);
    expect(await mirror.catchUp(resolver)).toEqual(['added Work 1']);
    const pinned = new Mirror(Object.keys(mirror.messages)[0].replace('/;UID=1', ''));
    await pinned.catchUp(resolver);
    await other.run('DELETE Work');
    expect([await mirror.catchUp(resolver), await mirror.catchUp(resolver)]).toEqual([['removed Work 1'], []]);
    await failure(resolver.sync(mirror.url), 'MAILBOX_NOT_FOUND', /Work/);
    await other.run('CREATE Work');
    await add('Work');
    expect(await mirror.catchUp(resolver)).toEqual(['added Work 1']);
    await failure(pinned.step(resolver), 'STALE_URL', /UIDVALIDITY/);
  });

  test('gives at most `limit` events, and loses none of any kind between its pages', async () => {
    const { resolver, add, store, mirror } = await newAccount({ INBOX: 5, Work: 2 });
    const pages = async () => {
      const sizes = [];
      for (let result; result?.more !== false;)
        sizes.push((result = await mirror.step(resolver, { limit: 2 })).events.length);
      return sizes;
    };
    expect(await pages()).toEqual([2, 2, 2, 1]);
    await store('INBOX', 1, '\\Deleted');
    await store('INBOX', '2:5', '\\Seen');
    await add('INBOX');
    await store('Work', 2, '\\Seen');
    expect(await pages()).toEqual([2, 2, 2, 1]);
    expect(Object.values(mirror.messages).sort()).toEqual(['', '', ...Array(5).fill('\\Seen')]);
  });

  test('leaves out what `mailboxes` and `exclude` say, and removes none of it', async () => {
    const { url, resolver, add, mirror } = await newAccount({ INBOX: 1, Trash: 1, Work: 1 });
    expect(await mirror.catchUp(resolver, { mailboxes: [`${url}/Work`] })).toEqual(['added Work 1']);
    await add('Work');
    expect(await mirror.catchUp(resolver, { exclude: ['trash', `${url}/Work`] })).toEqual(['added INBOX 1']);
    expect((await mirror.catchUp(resolver)).sort()).toEqual(['added Trash 1', 'added Work 2']);
  });

  test('with `summaries` gives the list entry of each new message', async () => {
    const { url, resolver } = await newAccount({ INBOX: 2 });
    const { events } = await resolver.sync(url, { summaries: true });
    expect(events.map(({ message }) => message)).toEqual(await toArray(resolver.list(`${url}/INBOX`)));
  });

  test('of 50 mailboxes takes one round trip with no change, and three with changes in ten', async () => {
    const names = Array.from({ length: 49 }, (_, index) => `box${index}`);
    const sizes = Object.fromEntries(['INBOX', ...names].map((name) => [name, 2]));
    const { resolver, add, store, proxy, mirror } = await newAccount(sizes, { maxConnections: 1 });
    const counted = async () => {
      proxy.reset();
      return [(await mirror.catchUp(resolver)).length, proxy.roundTrips];
    };
    await mirror.catchUp(resolver);
    expect(await counted()).toEqual([0, 1]);
    for (const name of names.slice(0, 6)) await add(name);
    for (const name of names.slice(3, 8)) await store(name, 1, '\\Seen');
    for (const name of names.slice(5, 10)) await store(name, 2, '\\Deleted');
    expect(await counted()).toEqual([16, 3]);
    expect(await counted()).toEqual([0, 1]);
  });

  test.each([
    ['INVALID_URL', '/INBOX?UNSEEN', {}, /server or mailbox URL/],
    ['INVALID_URL', '/INBOX/;UID=1', {}, /server or mailbox URL/],
    ['INVALID_OPTION', '', { state: 'yesterday' }, /state is damaged/],
    ['INVALID_OPTION', '', { limit: 0 }, /limit/],
    ['INVALID_OPTION', '', { wait: -1 }, /wait/],
    ['INVALID_OPTION', '', { summaries: 'yes' }, /summaries/],
    ['INVALID_OPTION', '', { exclude: ['bin'] }, /exclude/],
  ])('is %s for %j with %j, and sends nothing', async (code, path, options, reason) => {
    const { url, resolver, proxy } = await newAccount({});
    await failure(resolver.sync(url + path, options), code, reason);
    expect(proxy.connections).toBe(0);
  });
});

describe.each([
  ['NOTIFY', undefined],
  ['IDLE', 'IMAP4rev1 LITERAL+ UIDPLUS IDLE'],
])('a sync that waits with %s', (_, capabilities) => {
  const newAccount = useAccounts({ capabilities });
  async function waiting(options, path = '') {
    const account = await newAccount({ Work: 1 });
    const result = account.resolver.sync(account.url + path, { state: 'now', wait: 50_000, ...options });
    await until(() => /NOTIFY SET| IDLE/.test(account.proxy.wire()));
    return { ...account, result };
  }

  test.each([
    ['an account', '', 'INBOX', 'added INBOX 1'],
    ['a mailbox', '/Work', 'Work', 'added Work 2'],
  ])('on %s ends at a change', async (_, path, name, event) => {
    const { add, result } = await waiting({}, path);
    await add(name);
    expect((await result).events.map(eventText)).toEqual([event]);
  });

  test('gives no events when its time is up', async () => {
    const { url, resolver } = await newAccount({ Work: 1 });
    const { state } = await resolver.sync(url);
    expect(await resolver.sync(url, { state, wait: 100 })).toEqual({ events: [], state, more: false, failed: [] });
  });

  test('gives no events when the resolver is closed', async () => {
    const { resolver, result } = await waiting();
    await resolver.close();
    expect(await result).toMatchObject({ events: [], more: false });
  });

  test('rejects with the reason of an abort, and leaves no listener', async () => {
    const controller = new AbortController();
    const { result } = await waiting({ signal: controller.signal });
    controller.abort('enough');
    await expect(result).rejects.toBe('enough');
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  });
});
