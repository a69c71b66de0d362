import { spawn } from 'node:child_process';
import { getEventListeners, once } from 'node:events';
import { chownSync, readdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, toArray, useServer } from '../support/suite.js';
import { collect, until } from './watching.js';

const mails = (...subjects) => subjects.map((subject) => plainMessage(subject));
const NEVER = { interval: Infinity };

describe.each([
  ['NOTIFY', undefined],
  ['IDLE', 'IMAP4rev1 LITERAL+ UIDPLUS IDLE'],
])('with %s', (command, capabilities) => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, capabilities });
  const listens = () => suite.proxy.commands().filter((each) => /^(?:NOTIFY SET|IDLE)/.test(each)).length;

  test('a push brings new mail, changed flags and removals', async () => {
    const box = await suite.mailbox(mails('a', 'b'), `Entwürfe ${command}`);
    const other = suite.resolverWith(suite.server.options);
    const run = collect(suite.resolver.watch(box.url, NEVER));
    await until(listens);
    const url = await suite.server.append(box.name, plainMessage('c'), { flags: ['\\Seen'] });
    await run.sees('added 4 \\Seen');
    await other.flag(box.urls[0], { add: ['\\Flagged'] });
    await other.delete(box.urls[1]);
    await until(() => run.seen.includes('removed 3') && run.seen.includes('changed 2 \\Flagged'));
    // A look may fall between the two halves of a delete.
    expect([
      run.seen
        .slice(1)
        .filter((event) => event !== 'changed 3 \\Deleted')
        .sort(),
      run.events[0].url,
    ]).toEqual([['changed 2 \\Flagged', 'removed 3'], url]);
    expect(suite.proxy.wire().includes(' IDLE\r\n')).toBe(command === 'IDLE');
  });

  test('watches give way to calls on a single connection, and hear of what those do', async () => {
    const boxes = [await suite.mailbox(), await suite.mailbox()];
    const { watch, append, count } = suite.resolverWith({ maxConnections: 1 });
    // IDLE listens to one mailbox, so the other is polled.
    const runs = boxes.map(({ url }) => collect(watch(url, command === 'IDLE' ? { interval: 300 } : NEVER)));
    await until(listens);
    for (const { url } of boxes) await append(url, plainMessage('a'));
    for (const run of runs) await run.sees('added 2');
    expect([await count(boxes[0].url), suite.proxy.connections]).toEqual([1, 1]);
  });

  test.each(['while it listens', 'while its consumer has an event'])(
    'a watch hears of our own flag, set %s',
    async (when) => {
      const box = await suite.mailbox(mails('a'));
      const { watch, flag } = suite.resolverWith({ maxConnections: 1 });
      const events = watch(box.url, { ...NEVER, after: 'start' });
      await events.next();
      const run = when === 'while it listens' ? collect(events) : undefined;
      if (run) await until(listens);
      await flag(box.urls[0], { add: ['\\Flagged'] });
      await (run ?? collect(events)).sees('changed 2 \\Flagged');
    },
  );

  test('three watches take as few connections as they can, and then send nothing', async () => {
    const boxes = [await suite.mailbox(), await suite.mailbox(), await suite.mailbox()];
    const { watch, stats } = suite.resolverWith({ idleTimeout: 100 });
    const runs = boxes.map(({ url }) => collect(watch(url, NEVER)));
    const connections = command === 'IDLE' ? 3 : 1;
    await vi.waitFor(() => expect(stats()).toEqual({ connections, idle: 0, queued: 0 }), 20_000);
    await until(listens);
    for (const { name } of boxes) await suite.server.append(name, plainMessage('a'));
    for (const run of runs) await run.sees('added 2');
    await vi.waitFor(async () => {
      const before = suite.proxy.wire();
      await sleep(300);
      expect(suite.proxy.wire()).toBe(before);
    }, 20_000);
  });

  test('what happens while the link is cut is reported, with no look on a timer', async () => {
    const box = await suite.mailbox(mails('a', 'b'));
    const run = collect(suite.resolver.watch(box.url, NEVER));
    await until(listens);
    suite.proxy.tamper = () => {};
    await suite.expunge(box.name, 2);
    await suite.server.append(box.name, plainMessage('c'));
    suite.proxy.tamper = undefined;
    suite.proxy.dropAll();
    await run.sees('removed 2', 'added 4');
  });

  test("a listening connection gives its place to another account's call", async () => {
    const box = await suite.mailbox();
    const { watch, count } = suite.resolverWith({ maxTotalConnections: 1 });
    const run = collect(watch(box.url, { interval: 400 }));
    await until(listens);
    expect(await count(`${suite.server.url.replace('alice', 'bob')}/INBOX`)).toBe(0);
    await suite.server.append(box.name, plainMessage('a'));
    await run.sees('added 2');
  });
});

describe('a watch', () => {
  const suite = useServer({ fixtures: false });
  const FAST = { interval: 20 };
  const looked = () => until(() => suite.proxy.commands().filter((each) => each.startsWith('EXAMINE')).length > 3);

  test.each([
    [() => 'start', ['added 2', 'added 4', 'added 5']],
    [({ urls }) => urls[0], ['added 4', 'added 5']],
    [({ urls }) => urls[1], ['added 4', 'added 5']],
    [({ urls }) => urls[2], ['added 5']],
    [() => undefined, ['added 5']],
  ])('starts after %s', async (after, expected) => {
    const box = await suite.mailbox(mails('a', 'b', 'c'));
    await suite.expunge(box.name, 3);
    const run = collect(suite.resolver.watch(box.url, { ...FAST, after: after(box) }));
    await looked();
    await suite.server.append(box.name, plainMessage('d'));
    await run.sees(...expected);
  });

  test('begins at the call, and not at the first wait for an event', async () => {
    const box = await suite.mailbox();
    const events = suite.resolver.watch(box.url, FAST);
    await until(() => suite.resolver.stats().idle === 1);
    await suite.server.append(box.name, plainMessage('a'));
    await collect(events).sees('added 2');
  });

  test('of a search has only new mail that matches', async () => {
    const box = await suite.mailbox(mails('invoice 1'));
    const run = collect(suite.resolver.watch(`${box.url}?SUBJECT%20invoice`, FAST));
    await looked();
    for (const raw of mails('other', 'invoice 2')) await suite.server.append(box.name, raw);
    await suite.expunge(box.name, 2);
    await suite.server.append(box.name, plainMessage('invoice 3'));
    await run.sees('added 4', 'added 5');
  });

  test('of an unchanged mailbox looks with two commands, and fetches nothing', async () => {
    const box = await suite.mailbox(mails('a'));
    collect(suite.resolver.watch(box.url, FAST));
    await looked();
    suite.proxy.reset();
    await looked();
    const asked = suite.proxy.commands().filter((each) => /^(?:UID|FETCH)/.test(each));
    expect([...new Set(asked)]).toEqual(['UID SEARCH UID 3:* ALL']);
  });

  test.each([
    ['AUTH_FAILED', ({ url }) => [url, { credentials: { host: 'localhost', user: 'alice', password: 'wrong' } }]],
    ['MAILBOX_NOT_FOUND', ({ url }) => [`${url}-missing`]],
    ['STALE_URL', ({ url }) => [url, { after: `${url};UIDVALIDITY=1/;UID=1` }]],
    ['SERVER_REFUSED', ({ url }) => [`${url}?NONSENSE`]],
    ['INVALID_URL', ({ url }) => [`${url}/;UID=1`]],
    ['INVALID_OPTION', ({ url }) => [url, { interval: 0 }]],
    ['INVALID_OPTION', ({ url }) => [url, { after: 'yesterday' }]],
  ])('ends with %s', async (code, args) => {
    await failure(toArray(suite.resolver.watch(...args(await suite.mailbox()))), code);
  });

  test('holds no connection, and sends nothing, while its consumer has an event', async () => {
    const box = await suite.mailbox(mails('a', 'b'));
    const { watch, stats } = suite.resolverWith({ idleTimeout: 10 });
    const events = watch(box.url, { ...FAST, after: 'start' });
    await events.next();
    await until(() => stats().connections === 0);
    expect([(await events.next()).value.uid, suite.proxy.connections]).toEqual([3, 1]);
  });

  test.each([
    ['return', (events) => events.return(), { done: true }],
    ['its signal', (_, controller) => controller.abort('enough'), 'enough'],
    ['close', (_, __, resolver) => resolver.close(), { done: true }],
  ])('is ended by %s while it waits, and leaves nothing behind', async (_, end, outcome) => {
    const box = await suite.mailbox();
    const resolver = suite.resolverWith({ idleTimeout: 100 });
    const controller = new AbortController();
    const events = resolver.watch(box.url, { signal: controller.signal });
    const next = events.next().catch((reason) => reason);
    await until(() => /NOTIFY SET| IDLE/.test(suite.proxy.wire()));
    await end(events, controller, resolver);
    expect(await next).toEqual(outcome);
    await until(() => resolver.stats().connections === 0);
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  });

  test('keeps the process alive until a break', async () => {
    const box = await suite.mailbox();
    const script = `import { watchImapUrl } from 'imap-url';
      for await (const { uid } of watchImapUrl('${box.url}', ${JSON.stringify({ ...suite.options, interval: 500 })})) { console.log(uid); break; }`;
    const child = spawn(process.execPath, ['--input-type=module', '-e', script], { cwd: import.meta.dirname });
    onTestFinished(() => child.kill());
    const [output, exit] = [child.stdout.toArray(), once(child, 'exit')];
    await until(() => /NOTIFY SET| IDLE/.test(suite.proxy.wire()));
    await suite.server.append(box.name, plainMessage('a'));
    expect([String(await output), await exit]).toEqual(['2\n', [0, null]]);
  });
});

describe('on Maildir', () => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, config: 'mail_location = maildir:~/Maildir' });

  test('a file that is dropped into the folder is reported', async () => {
    const box = await suite.mailbox([], 'drop');
    const run = collect(suite.resolver.watch(box.url, { interval: 200 }));
    await until(() => suite.proxy.wire().includes('NOTIFY SET'));
    const root = suite.server.path();
    const folder = join(
      root,
      readdirSync(root, { recursive: true }).find((path) => path.endsWith('/.drop')),
    );
    writeFileSync(join(folder, 'tmp/1.a'), 'Subject: dropped\n\nHello\n');
    chownSync(join(folder, 'tmp/1.a'), statSync(folder).uid, statSync(folder).gid);
    renameSync(join(folder, 'tmp/1.a'), join(folder, 'new/1.a'));
    await run.sees('added 2');
  });
});
