import { Readable } from 'node:stream';
import { afterEach, beforeEach, expect, onTestFinished, test } from 'vitest';
import { startProxy } from '../support/proxy.js';
import { failure, testResolver, toArray } from '../support/suite.js';
import { nextSecond } from './conformance-account.js';
import { mailAbout, numbered, REPORT, REQUIRED_FIELDS, SECTIONS, upTo } from './conformance-mail.js';

/** Tests the calls that change mail. What they have done is read over another connection, and from the wire. */
export function testWrites(getAccount, { kind, prefix = '', owner, lacks = [] }) {
  const canRemove = !lacks.includes('UIDPLUS');
  // go-imap lists MOVE, and refuses it.
  const refusesMove = kind === 'go-imap';
  const canMove = canRemove || !(lacks.includes('MOVE') || refusesMove);
  const namesNoCopies = kind === 'mailutils' || kind === 'go-imap';
  let account, proxy, resolver, from, to;
  let serial = 0;

  beforeEach(async () => {
    account = getAccount();
    const { port, options } = account.server;
    proxy = await startProxy(port);
    onTestFinished(() => proxy.stop());
    const connectTo = { [`localhost:${port}`]: `127.0.0.1:${proxy.port}` };
    // The wire has to stay readable.
    resolver = testResolver({ ...options, connectTo, compress: false });
    [from, to] = [await account.mailbox(numbered('m', 4)), await account.mailbox([])];
    // Positions then differ from UIDs, and one message is another client's to expunge.
    await account.expunge(from, 1);
    await account.markDeleted(from, 4);
  });
  afterEach(() => {
    const forbidden = [
      'EXPUNGE',
      'CLOSE',
      ...lacks.map((name) => ({ MOVE: 'UID MOVE', UIDPLUS: 'UID EXPUNGE' })[name]),
    ];
    expect(proxy.commands().filter((command) => forbidden.some((start) => command.startsWith(start)))).toEqual([]);
    if (lacks.includes('CATENATE')) expect(proxy.wire()).not.toContain('CATENATE');
  });

  const entries = (url) => toArray(testResolver(account.server.options).list(url));
  const held = async ({ bare }) =>
    (await entries(bare)).map(({ envelope, flags }) => [envelope.subject, ...flags.sort()].join(' '));
  const UNTOUCHED = ['m 2', 'm 3', 'm 4 \\Deleted'];
  const urlOf = (name) => `${account.server.url}/${encodeURIComponent(prefix + name)}`;

  test('sets and clears flags, in two round trips', async () => {
    await resolver.flag(from.message(2), { add: ['\\Seen'] });
    const before = proxy.roundTrips;
    expect((await resolver.flag(from.message(2), { add: ['\\Seen', '\\Flagged'] })).sort()).toEqual([
      '\\Flagged',
      '\\Seen',
    ]);
    // Through imapproxy, the mailbox is left in a round trip of its own.
    expect(proxy.roundTrips - before).toBe(kind.startsWith('imapproxy') ? 3 : 2);
    expect(await resolver.flag(from.message(2), { add: ['\\Answered'], remove: ['\\Seen', '\\Flagged'] })).toEqual([
      '\\Answered',
    ]);
    expect(await held(from)).toEqual(['m 2 \\Answered', ...UNTOUCHED.slice(1)]);
  });

  test('sets a keyword, or says that it cannot', async () => {
    const keyword = kind === 'go-imap' ? '$work' : '$Work';
    const flagging = resolver.flag(from.message(3), { add: ['$Work'] });
    if (lacks.includes('keywords')) await failure(flagging, 'SERVER_REFUSED', /\$Work/);
    else expect([await flagging, (await held(from))[1]]).toEqual([[keyword], `m 3 ${keyword}`]);
  });

  test.each([1, 9])('changes nothing for the missing UID %i', async (uid) => {
    const url = from.message(uid);
    await failure(resolver.flag(url, { add: ['\\Seen'] }), 'MESSAGE_NOT_FOUND');
    for (const call of ['move', 'copy']) await failure(resolver[call](url, to.bare), 'MESSAGE_NOT_FOUND');
    await failure(resolver.delete(url), 'MESSAGE_NOT_FOUND');
    expect([await held(from), await held(to)]).toEqual([UNTOUCHED, []]);
  });

  if (!lacks.includes('UIDVALIDITY')) {
    test('changes nothing by a stale URL, on a connection that had the old mailbox open', async () => {
      await resolver.flag(from.message(2), { add: ['\\Seen'] });
      await nextSecond();
      await account.remove(from);
      const anew = await account.mailbox(numbered('new', 3), from);
      await failure(resolver.flag(from.message(2), { add: ['\\Flagged'] }), 'STALE_URL');
      await failure(resolver.move(from.message(2), to.bare), 'STALE_URL');
      await failure(resolver.delete(from.message(2)), 'STALE_URL');
      await resolver.close();
      expect([await held(anew), await held(to)]).toEqual([['new 1', 'new 2', 'new 3'], []]);
    });
  }

  test('copies a message with its flags', async () => {
    await resolver.flag(from.message(3), { add: ['\\Flagged'] });
    const url = await resolver.copy(from.message(3), to.bare);
    expect([await held(from), await held(to)]).toEqual([
      UNTOUCHED.with(1, 'm 3 \\Flagged'),
      [kind === 'mailutils' ? 'm 3' : 'm 3 \\Flagged'],
    ]);
    expect(url).toBe(namesNoCopies ? undefined : to.message(1));
  });

  test('moves a message that has only just come, and leaves the deleted mail of others', async () => {
    await resolver.flag(from.message(2));
    await account.append(from, mailAbout('late'));
    const moving = Promise.all([5, 2].map((uid) => resolver.move(from.message(uid), to.bare)));
    if (!canMove) {
      await failure(moving, 'UNSUPPORTED', /UIDPLUS/);
      return expect([await held(from), await held(to)]).toEqual([[...UNTOUCHED, 'late'], []]);
    }
    expect(await moving).toEqual([to.message(2), to.message(1)]);
    expect([await held(from), await held(to)]).toEqual([UNTOUCHED.slice(1), ['m 2', 'late']]);
  });

  if (canMove) {
    test('moves the right message after a read in another mailbox, and the last message of a mailbox', async () => {
      const only = await account.mailbox(numbered('only', 1));
      const other = await account.mailbox(numbered('other', 1));
      await resolver.flag(only.message(1), { add: ['\\Flagged'] });
      await resolver.resolve(other.message(1));
      expect(await resolver.move(only.message(1), to.bare)).toBe(to.message(1));
      expect([await held(only), await held(other), await held(to)]).toEqual([[], ['other 1'], ['only 1 \\Flagged']]);
    });
  }

  if (kind === 'imapproxy-cache') {
    test("changes the right message after another client's SELECT has been cached", async () => {
      const other = await account.mailbox(numbered('other', 2));
      await account.asNewClient(`SELECT ${from.quoted}`, `EXAMINE ${other.quoted}`, 'LOGOUT');
      await resolver.flag(from.message(2), { add: ['\\Flagged'] });
      expect((await held(from))[0]).toBe('m 2 \\Flagged');
    });
  }

  test('deletes one message, or changes nothing', async () => {
    if (canRemove) await resolver.delete(from.message(2));
    else await failure(resolver.delete(from.message(2)), 'UNSUPPORTED', /UIDPLUS/);
    expect(await held(from)).toEqual(UNTOUCHED.slice(canRemove ? 1 : 0));
  });

  test('moves a message to another account, with its flags and its time', async () => {
    const date = new Date('2021-03-04T05:06:07Z');
    await resolver.append(from.bare, mailAbout('dated'), { flags: ['\\Seen'], date });
    const theirs = urlOf(`theirs${++serial}`).replace('alice', 'bob');
    await resolver.createMailbox(theirs);
    if (canRemove) await resolver.move(from.message(5), theirs);
    else {
      await failure(resolver.move(from.message(5), theirs), 'UNSUPPORTED', /UIDPLUS/);
      await resolver.copy(from.message(5), theirs);
    }
    expect(await entries(theirs)).toMatchObject([
      { envelope: { subject: 'dated' }, flags: ['\\Seen'], internalDate: date },
    ]);
    expect(await held(from)).toEqual(canRemove ? UNTOUCHED : [...UNTOUCHED, 'dated \\Seen']);
  });

  test('names a destination that is missing', async () => {
    const nowhere = urlOf('nowhere');
    for (const call of ['move', 'copy'])
      await failure(resolver[call](from.message(2), nowhere), 'MAILBOX_NOT_FOUND', /nowhere/);
    await failure(resolver.append(nowhere, mailAbout('a')), 'MAILBOX_NOT_FOUND', /nowhere/);
    expect(await held(from)).toEqual(UNTOUCHED);
  });

  test('appends text, bytes and a stream, in the order of the calls', async () => {
    const messages = upTo(20).map((number) => mailAbout(`a ${number}`));
    const given = [String(messages[0]).replaceAll('\r', ''), ...messages.slice(1)];
    const urls = await Promise.all(given.map((message) => resolver.append(to.bare, message, { flags: ['\\Draft'] })));
    // Mailutils takes minutes over a large message.
    const large = mailAbout('large', kind === 'mailutils' ? 20_000 : 1_200_000);
    urls.push(await resolver.append(to.bare, Readable.from([large]), { size: large.length }));
    expect(await held(to)).toEqual([...upTo(20).map((number) => `a ${number} \\Draft`), 'large']);
    expect(urls).toEqual(upTo(21).map((uid) => (namesNoCopies ? undefined : to.message(uid))));
    const body = await resolver.resolve(`${to.bare}/;UID=21/;SECTION=TEXT`);
    expect(body.equals(large.subarray(large.indexOf('\r\n\r\n') + 4))).toBe(true);
  });

  test('joins a stored part into a new message, and fails for one that is missing', async () => {
    await account.append(from, REPORT);
    const around = (section) => [`${REQUIRED_FIELDS}Subject: Fwd\r\n\r\n`, { url: from.message(5, section) }, '\r\n'];
    await resolver.append(to.bare, around('2'));
    expect(String(await resolver.resolve(`${to.bare}/;UID=1/;SECTION=TEXT`))).toBe(`${SECTIONS[2]}\r\n`);
    expect(proxy.wire().includes('CATENATE')).toBe(!lacks.includes('CATENATE'));
    await failure(resolver.append(to.bare, around('7')), 'PART_NOT_FOUND');
    expect([await held(to), (await held(from)).at(-1)]).toEqual([['Fwd'], 'Prüfbericht']);
  });

  test('creates, renames and deletes a mailbox', async () => {
    const [first, second] = ['Entwürfe', 'R&D'].map((name) => urlOf(`${name} ${++serial}`));
    const subscribed = async () =>
      (await account.asNewClient('LSUB "" *')).match(new RegExp(`\\S+ (${serial - 1}|${serial})"`, 'g')) ?? [];
    await resolver.createMailbox(first);
    await resolver.createMailbox(first);
    expect(await subscribed()).toEqual([expect.stringContaining('Entw&APw-rfe')]);
    await resolver.append(first, mailAbout('kept'));
    await failure(resolver.renameMailbox(first, to.bare), 'SERVER_REFUSED', /already/);
    await resolver.renameMailbox(first, second);
    expect(await held({ bare: second })).toEqual(['kept']);
    expect(await subscribed()).toEqual([expect.stringContaining('R&-D')]);
    await failure(resolver.renameMailbox(first, urlOf('other')), 'MAILBOX_NOT_FOUND');
    await failure(resolver.deleteMailbox(second), 'INVALID_OPTION', /withMessages must be true .* holds 1 message\./);
    await resolver.deleteMailbox(second, { withMessages: true });
    await resolver.deleteMailbox(to.bare);
    for (const url of [second, to.bare]) await failure(resolver.count(url), 'MAILBOX_NOT_FOUND');
  });

  if (!owner) return;
  test('stores no message whose flags the server would drop', async () => {
    await account.forbid(to, 'lrsia');
    const [seen, flagged, deleted] = ['\\Seen', '\\Flagged', '\\Deleted'].map((flag) =>
      resolver.append(to.bare, mailAbout('a'), { flags: ['\\Seen', flag] }),
    );

    await Promise.all([
      failure(flagged, 'SERVER_REFUSED', /cannot set \\Flagged/),
      failure(deleted, 'SERVER_REFUSED', /cannot set \\Deleted/),
    ]);
    expect([await seen, await held(to)]).toEqual([to.message(1), ['a \\Seen']]);
  });

  test.each([
    ['any change', 'lra'],
    ['expunging', 'lrswita'],
  ])('fails, and changes nothing, without the right to %s', async (what, rights) => {
    await account.forbid(from, rights);
    if (what === 'any change') await failure(resolver.flag(from.message(2), { add: ['\\Flagged'] }), 'SERVER_REFUSED');
    await failure(resolver.delete(from.message(2)), canRemove ? 'SERVER_REFUSED' : 'UNSUPPORTED');
    const { code, message } = await resolver.move(from.message(3), to.bare).catch((error) => error);
    const isInBoth = code === 'OUTCOME_UNKNOWN' && /in both/.test(message);
    if (!isInBoth) expect(code).toBe(canMove ? 'SERVER_REFUSED' : 'UNSUPPORTED');
    expect([await held(from), await held(to)]).toEqual([UNTOUCHED, isInBoth ? ['m 3'] : []]);
  });
}
