import { describe, expect, test } from 'vitest';
import { formatState } from '../../src/watch/state.js';
import { login, MINUTE, outcome, run, url } from '../pool/simulation.js';
import { eventText } from './mirror.js';
import { asEmpty, fault, leavingOut, replacing, scriptedMailbox } from './scripted-mailbox.js';

const ACCOUNT = 'imap://alice@127.0.0.1/';
const summaryOf = ({ events, failed }) => [...events.map(eventText), ...failed.map(({ error }) => error.code)];

describe.each([
  ['an account', ACCOUNT],
  ['a mailbox', url('INBOX')],
])('a sync of %s', (_, synced) => {
  test.each([
    ['one opening with another UIDVALIDITY', fault(/^EXAMINE/, replacing('UIDVALIDITY 7', 'UIDVALIDITY 8')), 1, []],
    ['openings without UIDVALIDITY', fault(/^EXAMINE/, leavingOut(/UIDVALIDITY/)), 99, ['PROTOCOL_ERROR']],
    ['openings that are refused', fault(/^EXAMINE/, () => ['$ NO [UNAVAILABLE] Later']), 99, ['SERVER_REFUSED']],
    ['a mailbox that seems empty for a moment', fault(/^EXAMINE|^UID SEARCH/, asEmpty), 3, []],
    ['a fetch that leaves a message out', fault(/^UID FETCH/, leavingOut(/UID 1 /)), 99, []],
    ['fetches that are refused', fault(/^UID FETCH/, () => ['$ NO Later']), 99, ['SERVER_REFUSED']],
    ['searches and fetches that find nothing', fault(/^UID /, () => ['$ OK Done']), 99, ['SERVER_REFUSED']],
  ])('removes nothing on %s, and keeps its state', async (_, script, times, expected) => {
    const { sync } = scriptedMailbox([1, 2], script);
    script.arm(0);
    const { state } = await run(sync(synced));
    script.arm(times);
    const result = await run(sync(synced, { state }));
    expect(summaryOf(result)).toEqual(expected);
    script.arm(0);
    expect(summaryOf(await run(sync(synced, { state: result.state })))).toEqual([]);
    for (const failure of result.failed)
      expect([failure.url, failure.error.account]).toEqual([`${ACCOUNT}INBOX`, ACCOUNT]);
  });

  test('rejects when the login is refused', async () => {
    const { sync } = scriptedMailbox([1], undefined, { credentials: login('wrong') });
    expect((await run(outcome(sync(synced)))).code).toBe('AUTH_FAILED');
  });

  test('rejects when the server goes away while it waits', async () => {
    const { sync } = scriptedMailbox([1], () => (performance.now() > MINUTE / 2 ? ['* BYE Away'] : undefined));
    expect((await run(outcome(sync(synced, { state: 'now', wait: 10 * MINUTE })))).code).toMatch(/^CONNECTION_/);
  });

  test('that waits looks once a minute where nothing is pushed', async () => {
    const { sync, box } = scriptedMailbox([1]);
    setTimeout(() => box.set(2), 1.5 * MINUTE);
    const { value, took } = await run(outcome(sync(synced, { state: 'now', wait: Infinity })));
    expect([summaryOf(value), Math.round(took / MINUTE)]).toEqual([['added INBOX 2'], 2]);
  });

  test('waits out its time although a mailbox fails, so that a loop does not spin', async () => {
    const { sync } = scriptedMailbox([1], (command) => (/^EXAMINE/.test(command) ? ['$ NO [SERVERBUG]'] : undefined));
    const { value, took } = await run(outcome(sync(synced, { wait: 5000 })));
    expect([summaryOf(value), took >= 5000]).toEqual([['SERVER_REFUSED'], true]);
  });

  test('replaces URLs that were given without a UIDVALIDITY, once the server tells one', async () => {
    const { sync, box } = scriptedMailbox([1]);
    box.uidValidity = undefined;
    const { state } = await run(sync(synced));
    box.uidValidity = 7;
    expect((await run(sync(synced, { state }))).events.map((event) => `${event.kind} ${event.url}`)).toEqual([
      `removed ${ACCOUNT}INBOX/;UID=1`,
      `added ${ACCOUNT}INBOX;UIDVALIDITY=7/;UID=1`,
    ]);
  });
});

test('a mailbox that is missing at one opening has nothing removed', async () => {
  const script = fault(/^EXAMINE/, () => ['$ NO [NONEXISTENT] Gone']);
  const { sync } = scriptedMailbox([1], script);
  const { state } = await run(sync(url('INBOX')));
  script.arm();
  expect(summaryOf(await run(sync(url('INBOX'), { state })))).toEqual([]);
});

test('changes of flags that a limit has cut off come with the next result', async () => {
  const { sync, box } = scriptedMailbox([1, 2]);
  box.modSeq = 100;
  const { state } = await run(sync(url('INBOX')));
  for (const uid of [1, 2]) box.set(uid, '$Work');
  const first = await run(sync(url('INBOX'), { state, limit: 1 }));
  const second = await run(sync(url('INBOX'), { state: first.state }));
  expect([first, second].map(summaryOf)).toEqual([['changed INBOX 1 $Work'], ['changed INBOX 2 $Work']]);
});

describe('an account of several mailboxes', () => {
  /** Each has the same mail. `account.lines` is the reply to LIST, and `account.refusal` that to opening Work. */
  async function synced(lines = ['() "/" INBOX', '() "/" Work']) {
    const account = { lines };
    const scripted = scriptedMailbox([1], (command) => {
      if (command.startsWith('LIST')) return [...account.lines.map((line) => `* LIST ${line}`), '$ OK'];
      if (command === 'EXAMINE Work') return account.refusal;
      if (command.startsWith('STATUS Work')) return account.status;
    });
    const first = await run(scripted.sync(ACCOUNT));
    const next = async (options) => summaryOf(await run(scripted.sync(ACCOUNT, { state: first.state, ...options })));
    return Object.assign(account, scripted, { first, next });
  }

  test.each([
    ['refuses', ['$ NO [SERVERBUG] Broken'], 'SERVER_REFUSED'],
    ['hangs up at', ['* BYE Broken'], 'CONNECTION_LOST'],
  ])('syncs the others if the server %s one', async (_, refusal, code) => {
    const account = await synced();
    account.refusal = refusal;
    account.box.set(2);
    expect(await account.next()).toEqual(['added INBOX 2', code]);
  });

  test('neither removes nor reads a mailbox that opens but is not listed', async () => {
    const account = await synced();
    account.lines.pop();
    account.box.set(2);
    expect(await account.next()).toEqual(['added INBOX 2', 'SERVER_REFUSED']);
  });

  test('does not remove a mailbox that is said to be missing while STATUS counts its mail', async () => {
    const account = await synced();
    account.refusal = ['$ NO [NONEXISTENT] Gone'];
    account.status = ['* STATUS Work (MESSAGES 1)', '$ OK'];
    expect(await account.next()).toEqual(['MAILBOX_NOT_FOUND']);
  });

  test('follows a change of case on a server that opens a mailbox under either name', async () => {
    const account = await synced();
    account.lines[1] = '() "/" WORK';
    expect(await account.next()).toEqual(['removed Work 1', 'added WORK 1']);
  });

  test('leaves out a view of flagged mail unless it is named, and keeps the one of all mail', async () => {
    const { first, next } = await synced(['() "/" INBOX', '(\\Flagged) "/" Starred', '(\\All) "/" All']);
    expect(summaryOf(first)).toEqual(['added INBOX 1', 'added All 1']);
    expect(await next({ mailboxes: ['flagged'] })).toEqual(['added Starred 1']);
  });

  test('asks for at most 100 mailboxes that only a forged state names', async () => {
    const { sync, server } = scriptedMailbox([], (command) =>
      command.startsWith('EXAMINE forged') ? ['$ NO [NONEXISTENT] No'] : undefined,
    );
    const snapshot = { uidValidity: 7, uids: Uint32Array.of(1), flags: [''] };
    const state = formatState(ACCOUNT, new Map(Array.from({ length: 5000 }, (_, n) => [`forged${n}`, snapshot])));
    const { events, more } = await run(sync(ACCOUNT, { state }));
    expect([events.length, more]).toEqual([100, true]);
    expect(new Set(server.commands.filter((command) => command.startsWith('EXAMINE forged'))).size).toBe(100);
  });
});

test.each([
  ['dense', 1],
  ['sparse', 50],
])('a page of a large mailbox with %s UIDs reads little more than it gives', async (_, step) => {
  const told = { SEARCH: 0, FETCH: 0 };
  const uids = Array.from({ length: 60_000 }, (_, index) => 100_000 + step * index);
  const { sync } = scriptedMailbox(uids, (command, usual) => {
    if (command.startsWith('UID SEARCH')) told.SEARCH += usual[0].split(' ').length - 2;
    if (command.startsWith('UID FETCH')) told.FETCH += usual.length - 1;
  });
  const { state } = await run(sync(url('INBOX'), { limit: 100 }));
  Object.assign(told, { SEARCH: 0, FETCH: 0 });
  const { events, more } = await run(sync(url('INBOX'), { limit: 100, state }));
  expect([events.map(({ uid }) => uid), more, told.FETCH]).toEqual([uids.slice(100, 200), true, 100]);
  expect(told.SEARCH).toBeLessThanOrEqual(20_000);
});
