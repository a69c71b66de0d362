import { expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, toArray, useServer } from '../support/suite.js';
import { atCommand, misbehave, OK_WITHOUT_ACTING, wireHelpers } from './wire.js';

const suite = useServer({ fixtures: false });
const { counts, sent } = wireHelpers(suite);
const subjects = async ({ url }) => (await toArray(suite.resolver.list(url))).map(({ envelope }) => envelope.subject);

async function filled(count) {
  const box = await suite.mailbox();
  await suite.server.bulk('alice', box.name, count, (index) => plainMessage(`m${index}`));
  return box;
}

test('deletes what is there in groups, past maxQueued, and leaves mail that arrives meanwhile', async () => {
  const box = await filled(2100);
  let asked = 0;
  const credentials = () => (asked++, suite.options.credentials.find(({ user }) => user === 'alice'));
  const resolver = suite.resolverWith({ maxQueued: 10, credentials });
  const queued = [];
  misbehave(suite.proxy, async (command) => {
    if (command.startsWith('SELECT')) queued.push(resolver.stats().queued);
    if (command.startsWith('UID EXPUNGE')) await suite.server.append(box.name, plainMessage('late'));
  });
  expect(await resolver.emptyMailbox(box.url)).toBe(2100);
  expect([await subjects(box), queued, asked]).toEqual([['late', 'late', 'late'], [0, 0, 0], 1]);
});

test('gives 0 for an empty mailbox, and does not count what another client has deleted', async () => {
  const box = await filled(3);
  misbehave(suite.proxy, async (command) => void (command.startsWith('SELECT') && (await suite.expunge(box.name, 3))));
  expect([await suite.resolver.emptyMailbox(box.url), await suite.resolver.emptyMailbox(box.url)]).toEqual([2, 0]);
});

test('with before, compares arrival times to the second, and spares mail that another client has marked', async () => {
  const box = await suite.mailbox();
  const before = new Date('2024-02-01T23:30:00Z');
  for (const seconds of [-86_400 * 9, -1, 0, 1, 3600, 86_400 * 9]) {
    const options = { date: new Date(Number(before) + 1000 * seconds), flags: ['\\Deleted'] };
    await suite.resolver.append(box.url, plainMessage(`${seconds}`), options);
  }
  expect(await suite.resolver.emptyMailbox(box.url, { before })).toBe(2);
  expect(await subjects(box)).toEqual(['0', '1', '3600', '777600']);
});

test('with before, deletes no message whose time the server does not tell', async () => {
  const box = await filled(1);
  misbehave(suite.proxy, (command) => ({
    run: command.includes('INTERNALDATE') && command.replace(' INTERNALDATE', ''),
  }));
  await failure(
    suite.resolver.emptyMailbox(box.url, { before: new Date(Date.now() + 60_000) }),
    'SERVER_REFUSED',
    /arrival time/,
  );
  expect(await counts(box)).toEqual([1]);
});

test('fails with its own code if nothing was deleted, and with OUTCOME_UNKNOWN after some was', async () => {
  const box = await filled(1001);
  misbehave(suite.proxy, atCommand('UID EXPUNGE', OK_WITHOUT_ACTING, Infinity));
  await failure(suite.resolver.emptyMailbox(box.url), 'SERVER_REFUSED', /did not remove/);
  misbehave(suite.proxy, atCommand('UID EXPUNGE 1002', OK_WITHOUT_ACTING, Infinity));
  await failure(suite.resolver.emptyMailbox(box.url), 'OUTCOME_UNKNOWN', /at least 1000 of its messages/);
  expect(await toArray(suite.resolver.list(box.url))).toMatchObject([{ uid: 1002, flags: [] }]);
});

test('deletes nothing from a mailbox that has taken the place of the one that it searched', async () => {
  const box = await filled(1);
  const admin = await suite.server.admin();
  misbehave(suite.proxy, async (command) => {
    if (!command.startsWith('SELECT')) return;
    await admin.mailboxRename(box.name, `${box.name}-old`);
    await suite.mailbox([plainMessage('new')], box.name);
  });
  await failure(suite.resolver.emptyMailbox(box.url), 'STALE_URL');
  expect([await subjects(box), sent('UID STORE')]).toEqual([['new'], 0]);
});

test.each([
  ['?SEEN', {}, 'INVALID_URL', /without a search/],
  ['/;UID=1', {}, 'INVALID_URL', /mailbox's URL/],
  ...[null, 0, '2024-02-01', new Date(NaN)].map((before) => [
    '',
    { before },
    'INVALID_OPTION',
    /before must be a valid Date/,
  ]),
])('INBOX%s with %j is refused before anything is sent', async (rest, options, code, reason) => {
  await failure(suite.resolver.emptyMailbox(`${suite.server.url}/INBOX${rest}`, options), code, reason);
  expect(suite.proxy.connections).toBe(0);
});
