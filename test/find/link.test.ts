import { formatImapUrl, parseImapUrl } from 'imap-url';
import { describe, expect, test } from 'vitest';
import { attachmentMessage } from '../support/messages.js';
import { scripted } from '../support/scripted.js';
import { failure, toArray, useServer } from '../support/suite.js';
import { accountsOf, fiftyMailboxes, mail, manyUsers, warm } from './mail.js';

const ACL =
  'mail_plugins = acl\nprotocol imap {\nmail_plugins = acl imap_acl\n}\nplugin {\nacl = vfile::cache_secs=0\n}';
const suite = useServer({ kind: 'dovecot', fixtures: false, users: manyUsers(30), config: ACL });
const account = accountsOf(suite);

const TICKET = mail({ 'Message-ID': '<1@example.org>', Subject: 'Invoice' }, 'Pay to 1234.');
const LONG = mail({ Subject: 'Long' }, '0123456789abcd\r\n'.repeat(5000));
const urlOf = (link) => link.replace(/#.*/, '');
const fragmentOf = (link) => link.replace(/.*#/, '#');
const move = (from, uid, to) => [`SELECT ${from}`, `UID MOVE ${uid} ${to}`];
const DELETE_FIRST = ['SELECT INBOX', 'UID STORE 1 +FLAGS (\\Deleted)', 'EXPUNGE'];

describe('the fragment', () => {
  // These were worked out from the manual's description by another program. They must never change.
  test.each([
    ['a short message', TICKET, 'm1.AGW7h8AAAAB9QJqGH-PqORgXlaPdNqcYcsF8YW6m'],
    [
      "one with an mbox file's bookkeeping",
      `X-UID: 7\r\n${TICKET.replace('\r\n\r\n', '\r\nstatus: RO$&')}`,
      'm1.AGW7h8AAAAB9QJqGH-PqORgXlaPdNqcYcsF8YW6m',
    ],
    ['a long message', LONG, 'm1.AGW7h8AAATjRzX_XOt9thqi_XUDj0taxw76GjJVm'],
  ])('of %s is as it was first released', async (_, raw, fragment) => {
    const { urls } = await account({ INBOX: [raw] });
    expect(await suite.resolver.link(urls.INBOX[0])).toBe(`${urls.INBOX[0]}#${fragment}`);
  });

  const MESSAGE = 'imap://h/INBOX;UIDVALIDITY=7/;UID=2';
  const FRAGMENT = '#m1.AGW7h8AAAAB9QJqGH-PqORgXlaPdNqcYcsF8YW6m';

  test('is left out by the parser, also of a base, a URL object and pasted text', () => {
    for (const link of [MESSAGE + FRAGMENT, new URL(MESSAGE + FRAGMENT), ` <${MESSAGE}\n ${FRAGMENT}>`]) {
      expect(parseImapUrl(link)).toEqual(parseImapUrl(MESSAGE));
    }
    const part = parseImapUrl(';SECTION=2', { base: MESSAGE + FRAGMENT, relativePaths: true });
    expect(formatImapUrl(part)).toBe(`${MESSAGE}/;SECTION=2`);
  });

  test.each([
    [MESSAGE + FRAGMENT, /RFC 5092 has no fragment/, { strict: true }],
    [`${MESSAGE}#top`, /write "#" as %23/],
    [`imap://h/Team${FRAGMENT}`, /write "#" as %23/],
    [`imap://h/INBOX?TEXT%20;UID=${FRAGMENT}`, /write "#" as %23/],
    [`${MESSAGE};URLAUTH=anonymous:internal:${'0'.repeat(32)}${FRAGMENT}`, /write "#" as %23/],
    [MESSAGE + FRAGMENT.slice(0, -1), /cut short/],
    [`${MESSAGE}${FRAGMENT}/;SECTION=2`, /text behind it/],
    [MESSAGE + FRAGMENT.replace('m1', 'm2'), /later release/],
  ])('is refused in %s', async (url, reason, options) => {
    await failure(() => parseImapUrl(url, options), 'INVALID_URL', reason);
  });

  test('is refused before anything is sent if any one character of it has changed', async () => {
    const url = `${suite.server.url}/INBOX/;UID=1`;
    for (let at = '#m1.'.length; at < FRAGMENT.length; at++) {
      const damaged = FRAGMENT.slice(0, at) + (FRAGMENT[at] === 'z' ? 'y' : 'z') + FRAGMENT.slice(at + 1);
      await failure(suite.resolver.locate(url + damaged), 'INVALID_URL', /damaged/);
    }
    expect(suite.proxy.connections).toBe(0);
  });
});

test('only a message URL that is not signed can be made a link, and only a link can be located', async () => {
  const { link, locate } = suite.resolver;
  const url = `${suite.server.url}/INBOX/;UID=1`;
  await failure(link(`${suite.server.url}/INBOX`), 'INVALID_URL', /takes a message URL/);
  await failure(link(`${url};URLAUTH=anonymous:internal:${'0'.repeat(32)}`), 'INVALID_URL', /not signed/);
  await failure(locate(url), 'INVALID_URL', /takes a link/);
  await failure(link(`${url}99`), 'MESSAGE_NOT_FOUND');
});

test('a link to a part keeps its section and range through a move and a rename', async () => {
  const { link, locate, resolve } = suite.resolver;
  const { url, urls, run } = await account({ INBOX: [String(attachmentMessage(200_000).raw)], Done: [TICKET] });
  const part = '/;SECTION=2/;PARTIAL=4.8';
  const first = await link(`${url}/INBOX/;MAILINDEX=1${part}`);
  expect(urlOf(first)).toBe(urls.INBOX[0] + part);
  await failure(link(`${urls.INBOX[0]}/;SECTION=3`), 'PART_NOT_FOUND');
  const bytes = await resolve(first);

  await run(...move('INBOX', 1, 'Done'));
  const second = await locate(new URL(first));
  expect(second).toBe(urls.Done[0].replace(/1$/, '2') + part + fragmentOf(first));
  await run('RENAME Done Filed');
  const third = await locate(second);
  expect([third, await locate(first)]).toEqual([second.replace('Done', 'Filed'), third]);
  expect(await resolve(third)).toEqual(bytes);
  expect(suite.proxy.commands().filter((command) => /^(SELECT|UID (STORE|COPY|MOVE))|BODY\[/.test(command))).toEqual(
    [],
  );
});

test('other calls take a link and never follow it', async () => {
  const { link, read, flag, list, fetch, delete: remove, move: moveTo } = suite.resolver;
  const { url, urls } = await account({ INBOX: [TICKET, LONG], Done: [] });
  const linked = await link(urls.INBOX[0]);
  expect((await read(linked)).text).toContain('Pay to 1234.');
  expect(await (await fetch(linked)).text()).toBe(TICKET);
  expect(await flag(linked, { add: ['\\Seen'] })).toEqual(['\\Seen']);
  expect(await toArray(list(`${url}/INBOX`, { after: linked }))).toMatchObject([{ url: urls.INBOX[1] }]);
  const moved = await moveTo(linked, `${url}/Done`);
  await failure(read(linked), 'MESSAGE_NOT_FOUND');
  await failure(remove(linked), 'MESSAGE_NOT_FOUND');
  expect((await read(moved)).text).toContain('Pay to 1234.');
});

test.each([
  ['its Message-ID', TICKET, [TICKET.replace('Invoice', 'Unpaid!')]],
  ['its whole header, its size and its arrival time', TICKET, [TICKET.replace('1234', '6666')]],
  ['all of it but its arrival time', TICKET, [TICKET, 1]],
  ['its first 64 KiB and its arrival time', LONG, [`${LONG}And more.\r\n`]],
  ['all but a line of its body that looks like bookkeeping', TICKET, [`${TICKET}Status: paid\r\n`]],
])('a mail that has %s is not taken for the message', async (_, raw, forged) => {
  const { link, locate } = suite.resolver;
  const { urls, run } = await account({ INBOX: [raw, forged], Trash: [] });
  const linked = await link(urls.INBOX[0]);
  // Not even at the link's own place, where a server that uses UIDs again would put it.
  expect(await locate(urls.INBOX[1] + fragmentOf(linked))).toBe(linked);
  await run(...move('INBOX', 1, 'Trash'));
  expect(await locate(linked)).toMatch('/Trash;');
  await run('DELETE Trash');
  await failure(locate(linked), 'MESSAGE_NOT_FOUND', /no longer in "INBOX", and no other mailbox has it/);
});

test('of several copies, one in the trash or junk is the last choice, and the options narrow the search', async () => {
  const { link, locate } = suite.resolver;
  const { url, urls, run } = await account({ INBOX: [TICKET], Trash: [TICKET], Work: [TICKET], Junk: [TICKET] });
  const linked = await link(urls.INBOX[0]);
  await run(...DELETE_FIRST);
  const place = async (options) => urlOf(await locate(linked, options));
  expect(await place()).toBe(urls.Work[0]);
  expect(await place({ exclude: [`${url}/Work`, 'junk'] })).toBe(urls.Trash[0]);
  expect(await place({ mailboxes: ['junk', `${url}/Missing`] })).toBe(urls.Junk[0]);
  await failure(place({ mailboxes: ['inbox'] }), 'MESSAGE_NOT_FOUND', /none of the chosen mailboxes/);
  await failure(place({ mailboxes: [`${url}/Missing`] }), 'MAILBOX_NOT_FOUND', /Missing/);
});

test('a mailbox that cannot be searched gives its own error, unless the message is in another', async () => {
  const { link, locate } = suite.resolver;
  const { url, urls, run } = await account({ INBOX: [TICKET, LONG], Locked: [], Done: [] });
  const [hidden, filed] = await Promise.all(urls.INBOX.map((each) => link(each)));
  await run(...move('INBOX', 1, 'Locked'), 'UID MOVE 2 Done', `SETACL Locked ${parseImapUrl(url).user} la`);
  expect(await locate(filed)).toMatch('/Done;');
  await failure(locate(hidden), 'SERVER_REFUSED', /Locked/);
  const inLocked = `${url}/Locked/;UID=1${fragmentOf(hidden)}`;
  await failure(locate(inLocked, { mailboxes: ['inbox'] }), 'SERVER_REFUSED', /Locked/);
});

test('a message that is moved again during the search is still found', async () => {
  const { link, locate } = suite.resolverWith({ maxConnections: 1 });
  const { urls, run } = await account({ INBOX: [TICKET], A: [], B: [] });
  const linked = await link(urls.INBOX[0]);
  await run(...move('INBOX', 1, 'A'));
  const moves = [move('A', 1, 'B'), move('B', 1, 'A')];
  let hasSearched = false;
  suite.proxy.intercept = async (chunk, { upstream }) => {
    if (hasSearched && chunk.includes('FETCH') && moves.length > 0) {
      hasSearched = false;
      await run(...moves.shift());
    }
    hasSearched ||= chunk.includes('LARGER');
    upstream.write(chunk);
  };
  expect(await locate(linked)).toMatch(/\/A;UIDVALIDITY=\d+\/;UID=2#/);
  expect(moves).toEqual([]);
});

test('among many messages of its size and day, only those of its second are read', async () => {
  const { link, locate } = suite.resolver;
  const alike = Array.from({ length: 600 }, (_, index) => [TICKET.replace('1234', 2000 + index), index + 1]);
  const { urls, run } = await account({ INBOX: [TICKET], Done: alike });
  const linked = await link(urls.INBOX[0]);
  await run(...move('INBOX', 1, 'Done'));
  suite.proxy.reset();
  expect(urlOf(await locate(linked))).toBe(urls.Done[0].replace(/1$/, '601'));
  const reads = suite.proxy.commands().filter((command) => command.includes('BODY.PEEK'));
  expect(reads.map((command) => command.split(' ')[2])).toEqual(['1', '601']);
});

test('among 50 mailboxes, a link takes one round trip to make or to confirm, and five to follow', async () => {
  const { link, locate } = suite.resolverWith({ maxConnections: 1 });
  const { urls, run } = await account(fiftyMailboxes());
  const [linked, roundTrips] = await warm(suite, () => link(urls.box7[0]));
  expect(roundTrips).toBe(1);
  expect(await warm(suite, () => locate(linked))).toEqual([linked, 1]);
  await run(...move('box7', 1, 'box42'));
  expect(await warm(suite, () => locate(linked))).toEqual([urls.box42[0].replace(/1$/, '3') + fragmentOf(linked), 5]);
});

/** A server with one message, UID 5 of Done, and whose search for the link gives `matches`. */
function serverWith({ size = TICKET.length, date = '"01-Feb-2024 12:00:00 +0000"', matches = '5', fetch }) {
  return scripted((line) => {
    if (line.startsWith('LIST')) return ['* LIST () "/" Done', '$ OK'];
    if (line.includes('INBOX')) return ['$ NO [NONEXISTENT] No'];
    if (/^UID SEARCH (?:UID 5$|(?:SINCE \d+-Jan-2024 .*)?LARGER \d{1,3} )/.test(line))
      return [`* ESEARCH ALL ${matches}`, '$ OK'];
    if (line.startsWith('UID SEARCH')) return ['$ OK'];
    if (!line.startsWith('UID FETCH') || line.startsWith('UID FETCH 9 ')) return undefined;
    const items = `INTERNALDATE ${date} RFC822.SIZE ${size} BODY[]<0> {${TICKET.length}}`;
    return fetch ?? [`* 1 FETCH (UID 5 ${items}`, `${TICKET})`, '$ OK'];
  });
}
const OLD_PLACE = '/INBOX/;UID=9#m1.AGW7h8AAAAB9QJqGH-PqORgXlaPdNqcYcsF8YW6m';

test('a short message is found on a server whose estimate of its size has changed', async () => {
  const { resolver, url } = await serverWith({ size: TICKET.length + 40 });
  expect(urlOf(await resolver.locate(url + OLD_PLACE))).toBe(`${url}/Done;UIDVALIDITY=7/;UID=5`);
});

test('a message without a valid arrival time is searched for without one', async () => {
  const { resolver, url, commands } = await serverWith({ date: '"never"' });
  const linked = await resolver.link(`${url}/Done/;UID=5`);
  expect(await resolver.locate(`${url}/INBOX/;UID=9${fragmentOf(linked)}`)).toBe(linked);
  expect(commands.join()).not.toContain('SINCE');
});

test('a candidate that the server will not give is no evidence that the message is gone', async () => {
  const { resolver, url } = await serverWith({ fetch: ['$ OK'] });
  await failure(resolver.locate(url + OLD_PLACE), 'SERVER_REFUSED', /gives nothing/);
});

test('no more candidates than the limit are read', async () => {
  const { resolver, url, commands } = await serverWith({ matches: '1:10001', fetch: ['$ OK'] });
  await failure(resolver.locate(url + OLD_PLACE), 'TOO_LARGE', /limit of 10000/);
  expect(commands.filter((command) => command.includes('BODY') && !command.startsWith('UID FETCH 9 '))).toEqual([]);
});
