import { expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { collect, until } from '../watch/watching.js';

const suite = useServer({ kind: 'dovecot', fixtures: false, capabilities: 'IMAP4rev1 LITERAL+ UIDPLUS IDLE' });

/** Gives the list to which each write of the client, and each tagged reply, is added. */
function recordTurns() {
  const turns = [];
  suite.proxy.intercept = (chunk, { upstream }) => {
    turns.push(String(chunk).replace(/^[0-9A-Z]{9} /gm, ''));
    upstream.write(chunk);
  };
  suite.proxy.tamper = (chunk, { client }) => {
    turns.push(...(String(chunk).match(/(?<=^[0-9A-Z]{9} )OK/gm) ?? []));
    client.write(chunk);
  };
  return turns;
}

test('a literal that waits for "+" is announced only once earlier commands have ended, as imapproxy needs', async () => {
  const box = await suite.mailbox();
  const turns = recordTurns();
  await suite.resolver.resolve(`${box.url}?${encodeURIComponent('SUBJECT "Grüße aus Köln"')}`);
  expect(turns.slice(-5, -2)).toEqual([`EXAMINE ${box.name}\r\n`, 'OK', 'UID SEARCH CHARSET UTF-8 SUBJECT {17}\r\n']);
});

test('a command follows DONE only once IDLE has ended, as go-imap needs', async () => {
  const box = await suite.mailbox([plainMessage('a')]);
  const turns = recordTurns();
  const { watch, resolve } = suite.resolverWith({ maxConnections: 1 });
  collect(watch(box.url, { interval: Infinity }));
  await until(() => turns.includes('IDLE\r\n'));
  await resolve(box.urls[0]);
  expect(turns.slice(turns.indexOf('IDLE\r\n') + 1).slice(0, 2)).toEqual(['DONE\r\n', 'OK']);
});
