import { expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { withSession } from '../support/servers/imap-session.js';
import { useServer } from '../support/suite.js';
import { collect, until } from '../watch/watching.js';

const PUBLIC = 'namespace public {\ntype = public\nprefix = Public/\nseparator = /\nlocation = maildir:~/public\n}';
const suite = useServer({ kind: 'dovecot', fixtures: false, config: PUBLIC });
const NEVER = { interval: Infinity };
const sent = (start) => suite.proxy.commands().filter((command) => command.startsWith(start));
const isListening = (pattern) => pattern.test(suite.proxy.commands().at(-1));

/** Answers the NOTIFY SET commands for which `refuses` is true with NO and these words. */
function refuseNotify(words, refuses = () => true) {
  suite.proxy.intercept = (chunk, { upstream }) =>
    upstream.write(
      chunk.toString('latin1').replace(/NOTIFY SET.*/, (command) => (refuses() ? 'REFUSED' : command)),
      'latin1',
    );
  suite.proxy.tamper = (chunk, { client }) =>
    client.write(chunk.toString('latin1').replace(/BAD Error in IMAP command REFUSED.*/, `NO ${words}`), 'latin1');
}

test('more than 100 mailboxes get pushes over one connection, shared ones too, and no others wake them', async () => {
  const names = ['Büro', 'Public/Büro', ...Array.from({ length: 100 }, (_, index) => `many${index}`)];
  const { port, passwords, url } = suite.server;
  await withSession({ host: '127.0.0.1', port }, 'alice', passwords.alice, async (run) => {
    for (const name of [...names, 'unwatched']) await run(`CREATE ${name.replace('ü', '&APw-')}`);
  });
  const { watch } = suite.resolverWith({ maxConnections: 1 });
  const runs = names.map((name) => collect(watch(`${url}/${encodeURIComponent(name)}`, NEVER)));
  let replies = '';
  suite.proxy.tamper = (chunk, { client }) => client.write(chunk, () => (replies += chunk));
  await until(() => /\(personal .*\r\nPublic\/B/.test(suite.proxy.wire()));
  await suite.server.append('unwatched', plainMessage('a'));
  await until(() => replies.includes('STATUS unwatched (MESSAGES 1'));

  const looks = sent('EXAMINE').length;
  const indexes = [0, 1, 101];
  for (const index of indexes) await suite.server.append(names[index], plainMessage('a'));
  for (const index of indexes) await runs[index].sees('added 1');
  expect(suite.proxy.connections).toBe(1);
  expect(sent('EXAMINE').length - looks).toBeLessThan(50);
  expect(sent('EXAMINE many50')).toHaveLength(sent('EXAMINE many51').length);
});

test('a server that lists NOTIFY and refuses it gets IDLE, and is not asked again', async () => {
  const box = await suite.mailbox();
  refuseNotify('[NOTIFICATIONOVERFLOW] Not for these mailboxes');
  const run = collect(suite.resolver.watch(box.url, NEVER));
  await until(() => isListening(/^IDLE/));
  await suite.server.append(box.name, plainMessage('a'));
  await run.sees('added 2');
  await until(() => sent('IDLE').length > 1);
  expect(sent('NOTIFY SET')).toHaveLength(1);
});

test('after a passing refusal of NOTIFY, IDLE stands in until the next try', async () => {
  const box = await suite.mailbox();
  let tries = 0;
  refuseNotify('[UNAVAILABLE] Not now', () => ++tries === 1);
  const run = collect(suite.resolver.watch(box.url, NEVER));
  await until(() => isListening(/^IDLE/));
  await suite.server.append(box.name, plainMessage('a'));
  await run.sees('added 2');
  await until(() => isListening(/^NOTIFY SET/));
  await suite.server.append(box.name, plainMessage('b'));
  await run.sees('added 2', 'added 3');
});

test('a connection that has used NOTIFY is deaf in IDLE, so another takes its place', async () => {
  const box = await suite.mailbox();
  let tries = 0;
  refuseNotify('Never again', () => ++tries > 1);
  const run = collect(suite.resolver.watch(box.url, NEVER));
  await until(() => tries === 1);
  await suite.server.append(box.name, plainMessage('a'));
  await until(() => isListening(/^IDLE/));
  await suite.server.append(box.name, plainMessage('b'));
  await run.sees('added 2', 'added 3');
});

test('after a passing refusal of IDLE, it is tried again', async () => {
  const box = await suite.mailbox();
  let tries = 0;
  const refuse = (text) =>
    text.replace(/NOTIFY SET.*/, 'REFUSED').replace(/IDLE\r/, (idle) => (++tries > 1 ? idle : 'BUSY\r'));
  suite.proxy.intercept = (chunk, { upstream }) => upstream.write(refuse(String(chunk)));
  suite.proxy.tamper = (chunk, { client }) =>
    client.write(String(chunk).replace(/BAD Error in IMAP command BUSY.*/, 'NO [UNAVAILABLE] Not now'));
  const run = collect(suite.resolver.watch(box.url, NEVER));
  await until(() => tries === 2);
  await suite.server.append(box.name, plainMessage('a'));
  await run.sees('added 2');
});
