import { setTimeout as sleep } from 'node:timers/promises';
import { countImapUrl, resolveImapUrl } from 'imap-url';
import { startDovecot, waitForImapUrl } from 'imap-url/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { CREDENTIALS } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure } from '../support/suite.js';

let server;
beforeAll(async () => {
  server = await startDovecot({ tls: false, users: { ann: 'a', ben: 'b' }, mailboxes: ['Deep/Down'] });
});
afterAll(() => server.stop());

const store = (mailbox, subject = 'code', options) => server.append(mailbox, `Subject: ${subject}\r\n\r\n`, options);
const wait = (mailbox, options) =>
  waitForImapUrl(`${server.url}/${mailbox}?SUBJECT%20code`, { ...server.options, ...options });

describe('waitForImapUrl', () => {
  test('gives the first match, in a mailbox that does not exist yet', async () => {
    const waiting = wait('later');
    await sleep(50);
    const [, first] = await Promise.all([store('later', 'other'), store('later'), store('later')]);
    expect(await waiting).toBe(first);
  });

  test('after a function, it passes over the mail that was there before', async () => {
    await Promise.all([store('twice'), store('twice')]);
    let sent;
    expect(await wait('twice', { after: async () => (sent = await store('twice')) })).toBe(sent);
    expect(await wait('twice', { after: () => void (sent = sleep(50).then(() => store('twice'))) })).toBe(await sent);
  });

  test('after a message, it gives the next match, even one that came before the call', async () => {
    const [first, second] = await Promise.all([store('next'), store('next'), store('next')]);
    expect(await wait('next', { after: first })).toBe(second);
  });

  test('after a message of an earlier mailbox of that name, every match is newer', async () => {
    const url = await store('anew');
    expect(await wait('anew', { after: `${server.url}/anew;UIDVALIDITY=1/;UID=9` })).toBe(url);
  });

  test('a timeout says what was there', async () => {
    const [old] = await Promise.all([store('old'), store('other', 'other')]);
    const timeout = 2000;
    await Promise.all([
      failure(wait('none', { timeout }), 'TIMEOUT', /there is no mailbox "none"/),
      failure(wait('other', { timeout }), 'TIMEOUT', /nothing in "other" matches/),
      failure(wait('old', { timeout, after: old }), 'TIMEOUT', /only older mail in "old" matches/),
      failure(wait('old', { timeout, after: () => new Promise(() => {}) }), 'TIMEOUT', /has not finished/),
    ]);
  });

  test("the function's failure and an abort are passed on", async () => {
    const reason = new Error('no');
    await expect(wait('none', { after: () => Promise.reject(reason) })).rejects.toBe(reason);
    const controller = new AbortController();
    await expect(wait('none', { signal: controller.signal, after: () => controller.abort(reason) })).rejects.toBe(
      reason,
    );
  });

  test('a URL of the wrong kind or mailbox is refused', async () => {
    const url = await store('here');
    await failure(waitForImapUrl(url, server.options), 'INVALID_URL', /search or mailbox URL/);
    await failure(wait('there', { after: url }), 'INVALID_OPTION', /after must be .* same mailbox/);
    await failure(wait('here', { after: `${server.url}/here` }), 'INVALID_OPTION', /URL of a message/);
    await failure(wait('here', { afer: url }), 'INVALID_OPTION', /afer is unknown/);
  });
});

test("reset() empties every user's mailboxes in its turn, keeps them, and uses no UID again", async () => {
  const places = [['INBOX'], ['Deep/Down'], ['INBOX', 'ben'], ['INBOX', 'anonymous']];
  const stored = places.map(([mailbox, user]) => store(mailbox, 'gone', { user }));
  const [, kept] = await Promise.all([server.reset(), store('INBOX', 'kept')]);
  for (const url of stored) await failure(resolveImapUrl(await url, server.options), 'MESSAGE_NOT_FOUND');
  expect(kept).toMatch(/;UID=2$/);
  expect(await countImapUrl(`${server.url}/INBOX`, server.options)).toBe(1);
});

test('a refusal that passes does not end the wait', async () => {
  let searches = 0;
  const { url } = await scripted((line) => {
    if (line.includes('SEARCH')) return ++searches < 3 ? ['$ NO [UNAVAILABLE] Later'] : ['* SEARCH 5', '$ OK'];
  });
  expect(await waitForImapUrl(`${url}/INBOX?UNSEEN`, { credentials: CREDENTIALS })).toMatch(/;UID=5$/);
});
