import { parseImapUrl } from 'imap-url';
import { describe, expect, test, vi } from 'vitest';
import { bodyReply } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure, toArray } from '../support/suite.js';

const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
const inSet = (set) => (uid) =>
  set.split(',').some((run) => uid >= Number(run.split(':')[0]) && uid <= Number(run.split(':').at(-1)));
const envelope = (subject, from = '("Al" NIL "al" "a.test")') =>
  `(NIL ${subject} (${from}) NIL NIL NIL NIL NIL NIL NIL)`;

/**
 * A mailbox whose UIDs are 1 to `count`. `row(uid, line)` may give a message's ENVELOPE, or lines that end the reply.
 * With `limit`, the server looks at no more messages than that, from the highest down (RFC 9738).
 */
async function mailbox(count, { row = () => undefined, limit = Infinity, end = '$ OK' } = {}) {
  const logger = { debug() {}, warn: vi.fn() };
  const server = await scripted(
    (line) => {
      if (line.startsWith('EXAMINE')) return [`* ${count} EXISTS`, '* OK [UIDVALIDITY 7] Valid', '$ OK'];
      if (!/^(?:UID|FETCH)/.test(line)) return undefined;
      const sets = line.replace(/[([].*/, '').match(/(?<= )\d[\d:,]*/g) ?? [];
      const all = upTo(count).filter((uid) => sets.every((set) => inSet(set)(uid)));
      const uids = all.slice(-limit);
      const status = uids.length < all.length ? `$ OK [MESSAGELIMIT ${limit} ${uids[0]}] Partly done` : '$ OK';
      if (line.includes('SEARCH')) return [`* SEARCH ${uids.join(' ')}`, status];
      if (line.endsWith(' UID')) return [...uids.map((uid) => `* ${uid} FETCH (UID ${uid})`), status];
      const lines = [];
      for (const uid of uids) {
        const odd = row(uid, line);
        if (Array.isArray(odd)) return [...lines, ...odd];
        const header = `Subject: header ${uid}\r\nFrom: al@a.test\r\n\r\n`;
        const item = line.includes('ENVELOPE')
          ? `ENVELOPE ${odd ?? envelope(`"envelope ${uid}"`)}`
          : `${/BODY\S*\[.*\]/.exec(line)[0].replace('.PEEK', '')} {${header.length}}\r\n${header}`;
        if (odd !== null)
          lines.push(
            `* ${uid} FETCH (UID ${uid} FLAGS () INTERNALDATE "01-Feb-2024 12:00:00 +0000" RFC822.SIZE 9 ${item})`,
          );
      }
      return [...lines, lines.length < uids.length ? end : status];
    },
    { logger },
  );
  const list = (options) => toArray(server.resolver.list(`${server.url}/INBOX`, options));
  const leftOut = () =>
    logger.warn.mock.calls.flatMap(([{ uid }, message]) => (message === 'message left out' ? uid : []));
  return { ...server, list, leftOut };
}

describe.each([{}, { limit: 50 }])('with %j', (options) => {
  test.each([
    ['passes it over and says NO', () => null],
    ['says NO at it', () => ['$ NO Some messages could not be FETCHed']],
    ['hangs up at it', () => ['* BYE Internal error']],
  ])('a message costs only itself and a warning when the server %s', async (_, fail) => {
    for (const bad of [[1], [20, 21, 50]]) {
      const server = await mailbox(50, { row: (uid) => (bad.includes(uid) ? fail() : undefined), end: '$ NO Failure' });
      expect((await server.list(options)).map(({ uid }) => uid)).toEqual(upTo(50).filter((uid) => !bad.includes(uid)));
      expect(server.leftOut()).toEqual(bad);
    }
  });

  test.each([
    envelope('"x"', '("Al" NIL "al" "a.test\\")'),
    envelope('"the "big" day"'),
    envelope('"two\r\nlines"'),
    '(NIL "too short")',
    'NIL',
    `${envelope('"x"')} UID 4 ENVELOPE ${envelope('"forged"')}`,
  ])('a message whose ENVELOPE is %s is listed from its headers', async (broken) => {
    const server = await mailbox(5, {
      row: (uid, line) => (uid === 2 && line.includes('ENVELOPE') ? broken : undefined),
    });
    const entries = await server.list(options);
    expect(entries.map(({ envelope }) => envelope.subject.split(' ')[1])).toEqual(['1', '2', '3', '4', '5']);
    expect(entries[1].envelope).toMatchObject({ subject: 'header 2', from: [{ name: '', address: 'al@a.test' }] });
  });

  test('a message with a broken ENVELOPE whose headers are refused too is listed without an envelope', async () => {
    const server = await mailbox(1, {
      row: (_, line) => (line.includes('ENVELOPE') ? '(NIL "short")' : ['$ NO Failure']),
    });
    expect(await server.list(options)).toEqual([expect.objectContaining({ uid: 1, size: 9, envelope: {} })]);
  });

  test.each([1, 50])('a server that refuses all of %i messages gives an error, not an empty list', async (count) => {
    const server = await mailbox(count, { row: () => ['$ NO Server Unavailable. 15'] });
    await failure(server.list(options), 'SERVER_REFUSED', /Server Unavailable/);
    expect(server.commands.length).toBeLessThan(40);
  });
});

test('a date that is none leaves a valid one', async () => {
  const { resolver, url } = await scripted((line) => {
    if (line.startsWith('EXAMINE')) return ['* 1 EXISTS', '$ OK'];
    if (line.includes('SEARCH')) return ['* SEARCH 1', '$ OK'];
    const item = line.includes('ENVELOPE')
      ? `ENVELOPE ${envelope('"a"')}`
      : `${/BODY\S*\[.*\]/.exec(line)?.[0].replace('.PEEK', '')} ""`;
    return line.includes('FETCH')
      ? [`* 1 FETCH (UID 1 FLAGS NIL INTERNALDATE "" RFC822.SIZE -1 ${item})`, '$ OK']
      : undefined;
  });
  expect(await toArray(resolver.list(`${url}/INBOX`))).toMatchObject([
    { flags: [], size: 0, internalDate: new Date(0) },
  ]);
});

describe('a server that looks at only so many messages in a command', () => {
  test('gives all the matches of a search', async () => {
    const server = await mailbox(2500, { limit: 1000 });
    expect(
      String(await server.resolve('/INBOX?UNSEEN'))
        .match(/(?<=UID=)\d+/g)
        .map(Number),
    ).toEqual(upTo(2500));
    expect(server.commands.slice(2)).toEqual([
      'UID SEARCH UNSEEN',
      'UID SEARCH UID 1:1500 UNSEEN',
      'UID SEARCH UID 1:500 UNSEEN',
    ]);
  });

  test('gives all the summaries, and all the messages of a burst', async () => {
    const server = await mailbox(90, { limit: 20 });
    for (const options of [{}, { limit: 100 }])
      expect((await server.list(options)).map(({ uid }) => uid)).toEqual(upTo(90));
    const messages = await Promise.all(upTo(90).map((uid) => server.resolve(`/INBOX/;UID=${uid}`)));
    expect(messages.map((bytes) => Number(/\d+/.exec(bytes)))).toEqual(upTo(90));
  });

  test.each(['1000', '1000 7'])('fails the search if [MESSAGELIMIT %s] leads no further', async (code) => {
    const server = await scripted((line) =>
      line.includes('SEARCH') ? ['* SEARCH 9', `$ OK [MESSAGELIMIT ${code}] Partly`] : undefined,
    );
    await failure(server.resolve('/INBOX'), 'SERVER_REFUSED', /only some of the messages/);
  });
});

test.each([
  ['&BBYAJgQv-', 'Ж&Я'],
  ['R&D', 'R&D'],
  ['Q&A-2024', 'Q&A-2024'],
  ['Entw\xc3\xbcrfe', 'Entwürfe'],
  ['Entw\xfcrfe', 'Entwürfe'],
  ['a/&AOQ-&APY-', 'a/äö'],
])('a mailbox listed as %s is %s, and its URL opens it on a new connection', async (written, name) => {
  const answer = (line) => {
    if (line.startsWith('LIST')) return [`* LIST () "/" "${written}"`, '$ OK'];
    if (/^EXAMINE \{/.test(line)) return ['+ Go on'];
    if (line.startsWith('UID')) return bodyReply(5, 'Hello');
    if (line.startsWith('AUTH')) return undefined;
    return line.replace('EXAMINE ', '') === written ? ['$ OK'] : ['$ NO [NONEXISTENT] No such mailbox'];
  };
  const server = await scripted(answer);
  const [entry] = await toArray(server.resolver.list(server.url));
  expect([entry.name, parseImapUrl(entry.url).mailbox]).toEqual([name, name]);
  expect(String(await (await scripted(answer)).resolve(`${entry.url.slice(server.url.length)}/;UID=5`))).toBe('Hello');
});

test('a structure with broken quotes is still described, and its part decoded', async () => {
  const structure =
    '(("text" "plain" NIL NIL NIL "7bit" 2 1)("application" "pdf" ("name" "a "b".pdf") NIL NIL "base64" 8) "mixed")';
  const server = await scripted((line) => {
    const items = [
      line.includes('BODYSTRUCTURE') && `BODYSTRUCTURE ${structure}`,
      line.includes('[2]') && 'BODY[2]<0> "SGVsbG8="',
    ];
    return line.startsWith('UID') ? [`* 1 FETCH (UID 5 ${items.filter(Boolean).join(' ')})`, '$ OK'] : undefined;
  });
  const url = `${server.url}/INBOX/;UID=5`;
  expect((await server.resolver.describe(url)).children.map(({ type }) => type)).toEqual([
    'text/plain',
    'application/pdf',
  ]);
  expect(String(await server.resolver.resolve(`${url}/;SECTION=2`, { decode: true }))).toBe('Hello');
});
