import { readFileSync } from 'node:fs';
import { ensureMailbox, multiAppend, quoteMailbox } from './imap-session.js';

export const readFixture = (path) => readFileSync(new URL(`../../../fixtures/${path}`, import.meta.url));

export const defaultPasswords = JSON.parse(readFixture('users.json'));

const mailboxes = JSON.parse(readFixture('mailboxes.json')).map((mailbox) => ({
  ...mailbox,
  messages: mailbox.messages.map(({ uid, file }) => ({ uid, raw: readFixture(`messages/${file}`) })),
}));

export const fixtureMessages = Object.fromEntries(mailboxes.map(({ name, messages }) => [name, messages]));

const mailboxesOf = (user) => mailboxes.filter(({ users }) => users === 'all' || users.includes(user));

export const mailboxNamesOf = (user) => mailboxesOf(user).map(({ name }) => name);

const FILLER = 'From: filler@imap-url.invalid\r\n\r\nThis message only uses up a UID.\r\n';

/** Gives each user a copy of their mailboxes. IMAP cannot set a UIDVALIDITY, so that is left to the server's kind. */
export async function loadFixtures(users, session, setUidValidity) {
  for (const user of users) {
    await session(user, async (run) => {
      for (const mailbox of mailboxesOf(user)) await fill(run, mailbox);
    });
  }
  for (const { name, users: owners, uidValidity } of mailboxes) {
    if (uidValidity) await setUidValidity(owners === 'all' ? users : owners, name, uidValidity);
  }
}

async function fill(run, { name, messages, uidNext = messages.at(-1).uid + 1 }) {
  const byUid = Array.from({ length: uidNext - 1 }, () => FILLER);
  for (const { uid, raw } of messages) byUid[uid - 1] = raw;
  const fillers = byUid.flatMap((raw, index) => (raw === FILLER ? [index + 1] : []));
  await ensureMailbox(run, name);
  await run(multiAppend(name, byUid));
  await run(`SELECT ${quoteMailbox(name)}`);
  await run(`UID STORE ${fillers} +FLAGS.SILENT (\\Deleted)`);
  await run('CLOSE');
}
