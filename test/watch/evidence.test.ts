import { describe, expect, test, vi } from 'vitest';
import { login, MINUTE, run, SECOND, url } from '../pool/simulation.js';
import { asEmpty, fault, leavingOut, replacing, scriptedMailbox } from './scripted-mailbox.js';

const SEARCH = 'INBOX?UNSEEN';
const afterUid = (uid) => ({ after: url(`INBOX;UIDVALIDITY=7/;UID=${uid}`) });
const withoutUidValidity = () => fault(/^EXAMINE/, leavingOut(/UIDVALIDITY/));

describe.each([
  ['a mailbox', 'INBOX'],
  ['a search', SEARCH],
])('the watch of %s', (_, path) => {
  test.each([
    ['an opening without UIDVALIDITY', withoutUidValidity(), 1],
    ['many openings without UIDVALIDITY', withoutUidValidity(), 20],
    ['two openings with another UIDVALIDITY', fault(/^EXAMINE/, replacing('UIDVALIDITY 7', 'UIDVALIDITY 8')), 2],
    ['a UIDNEXT that its messages belie', fault(/^EXAMINE/, replacing(/UIDNEXT \d+/, 'UIDNEXT 1')), 20],
    ['a mailbox that seems empty and unused for a moment', fault(/^EXAMINE|^UID SEARCH/, asEmpty), 2],
    ['a mailbox that is missing for a moment', fault(/^EXAMINE/, () => ['$ NO [NONEXISTENT] Gone']), 2],
    ['searches that are refused', fault(/^UID SEARCH/, () => ['$ NO Try later']), 20],
    ['a mailbox that keeps changing', fault(/^UID SEARCH/, () => ['$ OK [EXPUNGEISSUED] Some are gone']), 40],
    ['replies that make no sense', fault(/^UID SEARCH/, () => ['* SEARCH one', '$ OK']), 6],
    ['a search with too many matches', fault(/^UID SEARCH/, () => ['* SEARCH 1:4000000', '$ OK']), 1],
  ])('outlasts %s', async (_, script, times) => {
    const { box, watching } = scriptedMailbox([1, 2], script);
    script.arm(0);
    const after = watching({}, path);
    await after(SECOND / 2);
    script.arm(times);
    expect(await after(30 * SECOND)).toEqual([]);
    box.set(3);
    expect(await after(5 * SECOND)).toEqual(['added 3']);
    expect(after.events).toEqual([
      { kind: 'added', url: 'imap://alice@127.0.0.1/INBOX;UIDVALIDITY=7/;UID=3', uid: 3, flags: [] },
    ]);
  });

  test.each([
    ['STALE_URL', 'another UIDVALIDITY', (box) => (box.uidValidity = 8), /UIDVALIDITY 7.*now has 8/],
    ['STALE_URL', 'a UIDNEXT that has gone back', (box) => (box.messages.delete(2), (box.uidNext = 2)), /UIDNEXT 2/],
    ['MAILBOX_NOT_FOUND', 'a missing mailbox', (box) => (box.isGone = true), /INBOX/],
  ])('ends with %s on %s that lasts', async (code, _, change, reason) => {
    const { box, watching } = scriptedMailbox([1, 2], (command, _, { isGone }) =>
      isGone && command.startsWith('EXAMINE') ? ['$ NO [NONEXISTENT] Gone'] : undefined,
    );
    const after = watching({}, path);
    await after(SECOND / 2);
    change(box);
    expect(await after(5 * SECOND)).toEqual([code]);
    expect(after.error.message).toMatch(reason);
  });

  test('does not resume after a UID that the server is about to use again', async () => {
    const { watching } = scriptedMailbox([1]);
    expect(await watching(afterUid(5), path)(SECOND)).toEqual(['STALE_URL']);
  });

  test('goes on from UID 1 if the server does so in a mailbox that has been emptied', async () => {
    const { box, watching } = scriptedMailbox([1, 2]);
    const after = watching({}, path);
    await after(SECOND / 2);
    box.messages.clear();
    box.uidNext = 1;
    await after(SECOND);
    box.set(1);
    expect(await after(2 * SECOND)).toEqual(['added 1']);
  });

  test('takes nothing from a mailbox that is made anew in the middle of a look', async () => {
    const script = fault(/^UID SEARCH/, (usual, box) => {
      Object.assign(box, { uidValidity: 8, messages: new Map([[3, '\\Draft']]), uidNext: 4 });
      return usual;
    });
    const { box, watching } = scriptedMailbox([1], script);
    const after = watching({}, path);
    await after(SECOND / 2);
    box.messages.clear();
    script.arm();
    expect(await after(5 * SECOND)).toEqual(['STALE_URL']);
  });

  test('is not ended by one low UIDNEXT after its newest message has gone', async () => {
    const script = fault(/^EXAMINE/, replacing(/UIDNEXT \d+/, 'UIDNEXT 1'));
    const { box, watching } = scriptedMailbox([1], script);
    box.uidNext = 3;
    script.arm();
    const after = watching(afterUid(2), path);
    await after(SECOND / 2);
    box.set(3);
    expect(await after(2 * SECOND)).toEqual(['added 3']);
  });

  test('gives URLs with UIDVALIDITY although its first opening had none', async () => {
    const script = withoutUidValidity();
    script.arm();
    const after = scriptedMailbox([1], script).watching({ after: 'start' }, path);
    await after(SECOND);
    expect(after.events.map((event) => event.url)).toEqual([expect.stringMatching(/;UIDVALIDITY=7\/;UID=1$/)]);
  });

  test('works on a server that never gives a UIDVALIDITY', async () => {
    const { box, watching } = scriptedMailbox([1]);
    box.uidValidity = undefined;
    const after = watching({}, path);
    await after(SECOND / 2);
    box.set(2);
    expect(await after(2 * SECOND)).toEqual(['added 2']);
  });

  test('of an empty mailbox follows a UIDVALIDITY that changes, unless its URL has one', async () => {
    const { box, watching } = scriptedMailbox([]);
    const [free, pinned] = [watching({}, path), watching({}, path.replace('INBOX', 'INBOX;UIDVALIDITY=7'))];
    await free(SECOND / 2);
    box.uidValidity = 8;
    box.set(1);
    expect([await free(5 * SECOND), await pinned(0)]).toEqual([['added 1'], ['STALE_URL']]);
  });

  test('gives mail above its start that turns up late, and each UID only once', async () => {
    const { box, watching } = scriptedMailbox([2]);
    const after = watching({}, path);
    const added = async () => (await after(2 * SECOND)).filter((event) => !event.startsWith('removed'));
    await added();
    box.set(6);
    expect(await added()).toEqual(['added 6']);
    box.set(4);
    box.set(1);
    expect(await added()).toEqual(['added 4']);
    box.messages.delete(4);
    await added();
    for (const uid of [3, 4, 5]) box.set(uid);
    expect(await added()).toEqual(['added 3', 'added 5']);
  });

  test('looks again at once if mail is announced behind its search', async () => {
    const script = fault(/^UID SEARCH/, (usual, box) => (box.set(1), [usual[0], '* 1 EXISTS', usual[1]]));
    const after = scriptedMailbox([], script).watching({ after: 'start', interval: MINUTE }, path);
    // By then the watch knows that nothing is pushed, so that only its interval would cause a look.
    await after(MINUTE / 2);
    script.arm();
    expect(await after(MINUTE)).toEqual(['added 1']);
  });

  test.each([
    ['leaves out a message that is expunged before its flags are read', 1, (box) => box.messages.delete(1), []],
    ['asks again for flags that were left out', 1, () => {}, ['added 1 \\Flagged']],
    ['is not held up by a message of which nothing can be fetched', Infinity, () => {}, ['added 1']],
  ])('%s', async (_, times, meanwhile, first) => {
    const script = fault(/^UID FETCH/, (usual, box) => (meanwhile(box), leavingOut(/UID 1 /)(usual)));
    const { box, watching } = scriptedMailbox([1, 2], script);
    box.set(1, '\\Flagged');
    script.arm(times);
    const after = watching({ after: 'start' }, path);
    expect(await after(3 * SECOND)).toEqual([...first, 'added 2']);
    expect(after.events.every(({ flags }) => Array.isArray(flags))).toBe(true);
  });

  test('waits for the flags of new mail while the server is in trouble', async () => {
    const script = fault(/^UID FETCH/, () => ['$ NO [UNAVAILABLE] Later']);
    const { box, watching } = scriptedMailbox([1], script);
    box.set(1, '\\Flagged');
    script.arm(6);
    expect(await watching({ after: 'start' }, path)(5 * SECOND)).toEqual(['added 1 \\Flagged']);
  });
});

test('mail with a UID that was used before is new, if none of the mail from before is left', async () => {
  const { box, watching } = scriptedMailbox([4, 5]);
  const after = watching();
  await after(SECOND / 2);
  Object.assign(box, { messages: new Map([[1, '']]), uidNext: 2 });
  expect(await after(3 * SECOND)).toEqual(['removed 4', 'removed 5', 'added 1']);
});

describe('a server that shows only its newest messages', () => {
  test.each([
    ['that resumes', afterUid(14), undefined],
    ['from now', {}, undefined],
    ['with CONDSTORE', {}, 100],
  ])('gives a watch %s no old mail as new when it comes into view', async (_, start, modSeq) => {
    const { box, watching } = scriptedMailbox([11, 12, 13, 14]);
    box.modSeq = modSeq;
    const after = watching(start);
    await after(SECOND / 2);
    // The count stays as it is.
    for (const uid of [11, 12]) box.messages.delete(uid);
    for (const uid of [9, 10]) box.messages.set(uid, '');
    box.modSeq &&= 101;
    expect(await after(2 * SECOND)).toEqual(['removed 11', 'removed 12']);
    box.set(15);
    box.set(10, '\\Seen');
    expect(await after(2 * SECOND)).toEqual(['changed 10 \\Seen', 'added 15']);
  });
});

describe('changes of flags', () => {
  async function watched(script, uids = [1, 2]) {
    const { box, watching, server } = scriptedMailbox(uids, script);
    box.modSeq = 100;
    const after = watching();
    await after(SECOND / 2);
    return { box, after, server };
  }

  test('are not lost when the server refuses to tell them once', async () => {
    const script = fault(/^UID FETCH/, () => ['$ NO Later']);
    const { box, after } = await watched(script);
    script.arm();
    box.set(1, '\\Seen');
    expect(await after(3 * SECOND)).toEqual(['changed 1 \\Seen']);
  });

  test('are not given for a message that turns out to be gone', async () => {
    const script = fault(/^UID FETCH 1:2/, (usual, box) => {
      for (const uid of [1, 3]) box.messages.delete(uid);
      return usual.toSpliced(-1, 0, '* 3 EXPUNGE', '* 1 EXPUNGE');
    });
    const { box, after } = await watched(script);
    script.arm();
    for (const uid of [1, 3]) box.set(uid, '\\Deleted');
    expect(await after(3 * SECOND)).toEqual(['removed 1']);
  });

  test('in a large mailbox without CONDSTORE are read seldom, but as soon as that is due', async () => {
    const { box, watching, server } = scriptedMailbox(Array.from({ length: 10_000 }, (_, index) => index + 1));
    const after = watching({ interval: 5 * SECOND });
    await after(SECOND);
    box.set(1, '\\Seen');
    // 10,000 messages are read every six seconds, so the look at five seconds puts them off.
    expect([await after(4.5 * SECOND), server.count(/^UID FETCH/)]).toEqual([[], 1]);
    expect(await after(2 * SECOND)).toEqual(['changed 1 \\Seen']);
  });

  test('are found on a server that was restored, and counts on from a lower number', async () => {
    const { box, after } = await watched();
    box.modSeq = 50;
    box.set(1, '\\Seen');
    expect(await after(2 * SECOND)).toEqual(['changed 1 \\Seen']);
  });

  test('are found on a server that looks at one message at a time', async () => {
    const { box, after } = await watched((command, usual) => {
      if (!command.startsWith('UID FETCH') || usual.length < 3) return undefined;
      return [usual.at(-2), `$ OK [MESSAGELIMIT 1 ${/UID (\d+)/.exec(usual.at(-2))[1]}] Some`];
    });
    for (const uid of [1, 2, 3, 4]) box.set(uid, '\\Seen');
    expect(await after(2 * SECOND)).toEqual(
      ['changed 1', 'changed 2', 'added 3', 'added 4'].map((each) => `${each} \\Seen`),
    );
  });
});

test('an abort ends a watch between the events of one look', async () => {
  const controller = new AbortController();
  const events = scriptedMailbox([1, 2]).watch(url('INBOX'), { after: 'start', signal: controller.signal });
  await run(events.next());
  controller.abort('enough');
  await expect(run(events.next())).rejects.toBe('enough');
});

describe('a refused login', () => {
  const NOT_CONNECTED = ['$ BAD User is authenticated but not connected.'];
  const refusing = (from, to, pattern, lines) => (command) =>
    performance.now() > from && performance.now() < to && pattern.test(command) ? lines : undefined;

  test('for two seconds does not end a watch that has worked', async () => {
    const { box, watching } = scriptedMailbox([1], refusing(SECOND / 2, 2.5 * SECOND, /^EXAMINE/, NOT_CONNECTED));
    const after = watching();
    await after(5 * SECOND);
    box.set(2);
    expect(await after(MINUTE)).toEqual(['added 2']);
  });

  test('gets two more tries within a minute, however short the interval, and then ends the watch', async () => {
    const refusal = refusing(SECOND, Infinity, /^AUTHENTICATE/, ['$ NO [AUTHENTICATIONFAILED] No']);
    const { watching, server, sockets } = scriptedMailbox([1], refusal, { credentials: login('right') });
    const after = watching({ interval: 100 });
    await after(2 * SECOND);
    for (const socket of sockets) socket.other.destroy();
    expect([await after(20 * SECOND), await after(40 * SECOND)]).toEqual([[], ['AUTH_FAILED']]);
    expect(server.logins).toHaveLength(1 + 3);
  });

  test('ends a watch that has not worked at once', async () => {
    const { watching, server } = scriptedMailbox([1], undefined, { credentials: login('wrong') });
    expect([await watching()(SECOND), server.logins.length]).toEqual([['AUTH_FAILED'], 1]);
  });
});

describe('onError', () => {
  async function revoked(options) {
    let isRevoked = false;
    const credentials = () => {
      if (isRevoked) throw new Error('The token was revoked');
      return login('right');
    };
    const after = scriptedMailbox([1], undefined, { credentials }).watching(options);
    await after(SECOND / 2);
    isRevoked = true;
    return after;
  }

  test('gets each error that the watch outlasts, whose warning names the user and the cause', async () => {
    const [onError, warn] = [vi.fn(), vi.fn()];
    const after = await revoked({ onError, logger: { debug() {}, warn } });
    expect(await after(10 * SECOND)).toEqual([]);
    expect(onError.mock.calls.length).toBeGreaterThan(5);
    expect(onError.mock.calls.map(([{ code }]) => code)).toEqual(warn.mock.calls.map(() => 'CREDENTIALS_REQUIRED'));
    expect(warn.mock.calls[0][0]).toMatchObject({ user: 'alice', mailbox: 'INBOX', cause: 'The token was revoked' });
  });

  test.each([
    [
      'throws',
      (error) => {
        throw error.cause;
      },
    ],
    ['rejects', (error) => Promise.reject(error.cause)],
  ])('ends the watch if it %s', async (_, onError) => {
    const after = await revoked({ onError });
    expect(await after(SECOND)).toEqual([new Error('The token was revoked')]);
  });

  test('has to be a function', async () => {
    expect(await scriptedMailbox([1]).watching({ onError: 'log' })(0)).toEqual(['INVALID_OPTION']);
  });
});
