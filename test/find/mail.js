import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { quoteMailbox, withSession } from '../support/servers/imap-session.js';

/** A message with these header fields beside a sender and a date. Fields without a value are left out. */
export function mail(fields = {}, body = 'Hello.') {
  const all = { Date: 'Thu, 01 Feb 2024 09:30:00 +0100', From: 'ann@example.org', ...fields };
  const lines = Object.entries(all).flatMap(([name, value]) => (value ? `${name}: ${value}\r\n` : []));
  return `${lines.join('')}\r\n${body}\r\n`;
}

/** So many seconds after noon on 1 February 2024. */
export const arrivalAt = (seconds) => new Date(Date.UTC(2024, 1, 1, 12, 0, seconds));

export function dateTime(date) {
  const [, day, month, year, time] = date.toUTCString().split(' ');
  return `"${day}-${month}-${year} ${time} +0000"`;
}

/** Users with no mail, so that each test of a whole account can have its own. */
export const manyUsers = (count) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`user${index}`, 'secret']));

/** Gives a function that fills the next unused account of a Dovecot, from lists of `raw` or `[raw, seconds, flags]`. */
export function accountsOf(suite) {
  let used = 0;
  return async (mailboxes) => {
    const user = `user${used++}`;
    const url = suite.server.url.replace('alice', user);
    const session = (work) => withSession({ host: '127.0.0.1', port: suite.server.port }, user, 'secret', work);
    const urls = {};
    await session(async (run) => {
      for (const [name, messages] of Object.entries(mailboxes)) {
        if (name !== 'INBOX') await run(`CREATE ${quoteMailbox(name)}`);
        const pieces = messages.map((each) => {
          const [raw, seconds = 0, flags = ''] = [each].flat();
          return ` (${flags}) ${dateTime(arrivalAt(seconds))} {${Buffer.byteLength(raw)}+}\r\n${raw}`;
        });
        const reply = pieces.length > 0 ? await run(`APPEND ${quoteMailbox(name)}${pieces.join('')}`) : '';
        const prefix = `${url}/${encodeURIComponent(name)};UIDVALIDITY=${/APPENDUID (\d+)/.exec(reply)?.[1]}/;UID=`;
        urls[name] = messages.map((_, index) => prefix + (index + 1));
      }
    });
    /** Runs commands as another client. */
    const run = (...commands) =>
      session(async (runOne) => {
        for (const command of commands) await runOne(command);
      });
    return { url, urls, run };
  };
}

/** The configuration for Dovecot 2.3's views of all mail but the trash and of flagged mail, as Virtual/All and Virtual/Flagged. */
export function virtualMailboxes() {
  const folder = mkdtempSync(join(tmpdir(), 'imap-url-virtual-'));
  chmodSync(folder, 0o755);
  afterAll(() => rmSync(folder, { recursive: true }));
  for (const [name, search] of Object.entries({ All: 'all', Flagged: 'flagged' })) {
    mkdirSync(join(folder, name));
    writeFileSync(join(folder, name, 'dovecot-virtual'), `*\n-Trash\n  ${search}\n`);
  }
  return `mail_plugins = virtual
namespace virtual {
prefix = Virtual/
separator = /
location = virtual:${folder}:INDEX=~/virtual
mailbox All {
special_use = \\All
}
mailbox Flagged {
special_use = \\Flagged
}
}`;
}

/** Fifty mailboxes with two messages each. */
export const fiftyMailboxes = () =>
  Object.fromEntries(
    Array.from({ length: 50 }, (_, box) => [
      box === 0 ? 'INBOX' : `box${box}`,
      [0, 1].map((index) => [mail({ Subject: `Invoice ${box}.${index}` }), 2 * box + index]),
    ]),
  );

/** Makes a call twice, and gives the second one's result and its round trips. */
export async function warm({ proxy }, call) {
  await call();
  proxy.reset();
  return [await call(), proxy.roundTrips];
}
