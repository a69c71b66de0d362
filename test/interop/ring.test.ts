import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { contentsOf } from '../cli/accounts.js';
import { jsonOutput, password, run, temporaryFolder } from '../cli/command.js';
import { plainMessage } from '../support/messages.js';
import { KINDS, startServer } from '../support/servers/index.js';

/**
 * One account is handed from server to server, each of which makes the differences that stand beside it. Those that
 * lose a message or a flag come last, so that the others get them all.
 */
const RING = [
  ['courier', ['dot: v1_2']],
  ['cyrus', ['signs: Say _why__ 100_']],
  ['dovecot24', []],
  ['imapproxy', []],
  ['imapproxy-cache', []],
  ['imapc', []],
  ['hoodiecrow', []],
  ['go-imap', []],
  ['gluon', ['no date: left out']],
  ['mailutils', ['child: Büro_台北 & Co', 'keywords: no $work', 'keywords: no later']],
  ['dovecot', []],
];
/** What a server already calls its sent mail. The next one has to find that by its role. */
const SENT = { courier: 'INBOX.Sent Messages', cyrus: 'Sent Items', dovecot24: 'Gesendet', dovecot: 'Sent' };

const servers = {};
let holder;

const head = 'From: a@example.org\r\nDate: Thu, 01 Feb 2024 09:30:00 +0100\r\n';
const mail = (subject, body = 'Text.\r\n', fields = head) =>
  Buffer.from(`${fields}Subject: ${subject}\r\n\r\n${body}`, 'latin1');
const ACCOUNT = [
  ['INBOX', mail('twin'), ['\\Seen']],
  ['INBOX', mail('twin'), ['\\Flagged']],
  ['INBOX', mail('keywords', 'Text.\r\n', `${head}Message-ID: <1@example.org>\r\n`), ['$Work', 'Later', '\\Answered']],
  ['INBOX', mail('deleted'), ['\\Deleted']],
  ['INBOX', mail('8-bit', 'Gr\xfc\xdfe\r\n', `${head}X-Name: caf\xe9\r\n`), []],
  ['INBOX', mail('no end', 'Text.'), []],
  ['INBOX', mail('no date', 'Text.\r\n', ''), []],
  ['INBOX', Buffer.concat([Buffer.from(head.replace(/^.*\r\n/, '')), plainMessage('large', 200_000)]), []],
  ['Sent', mail('sent'), ['\\Seen']],
  ['Drafts', mail('draft'), ['\\Draft']],
  ['Büro', mail('parent'), []],
  ['Büro/台北 & Co', mail('child'), []],
  ['v1.2', mail('dot'), []],
  ['Say "why?" 100%', mail('signs'), []],
];

beforeAll(async () => {
  for (const kind of KINDS) servers[kind] = await startServer({ kind, fixtures: false, users: { first: password } });
  holder = { server: servers.dovecot, user: 'first' };
  for (const [index, [name, raw, flags]] of ACCOUNT.entries()) {
    await holder.server.append(name, raw, { user: 'first', flags, date: new Date(Date.UTC(2020, 0, 1 + index, 12)) });
  }
});
afterAll(() => Promise.all(Object.values(servers).map((server) => server.stop())));

const urlOf = ({ server, user }) => server.url.replace('alice@', `${user}@`);
const subjectOf = (text) => /^Subject: (.*)/m.exec(text)?.[1] ?? 'large';

/** An account's messages as another client sees them, in terms that are the same on every server. */
async function messagesOf({ server, user }) {
  const plain = (name) => name.replace(/^INBOX > /, '').replace(/^(?:Sent.*|Gesendet)$/, 'Sent');
  return Object.entries(await contentsOf(server, user)).flatMap(([name, messages]) =>
    messages.map(({ bytes, flags, date }) => ({
      subject: subjectOf(bytes),
      folder: plain(name),
      flags: flags.map((flag) => flag.toLowerCase()),
      date,
    })),
  );
}

test('the ring has every server', () => expect(RING.map(([kind]) => kind).sort()).toEqual([...KINDS].sort()));

test.each(RING)(
  'the account arrives on %s but for what the run names, and a second run adds nothing',
  async (kind, expected) => {
    const [source, target, folder] = [holder, { server: servers[kind], user: 'alice' }, temporaryFolder()];
    holder = target;
    if (SENT[kind]) await (await target.server.admin()).mailboxCreate(SENT[kind]);
    const saved = await jsonOutput(['save', '--maildir', folder, urlOf(source)]);
    const restore = ['restore', '--json', folder, urlOf(target)];
    const { status, stderr } = await run(restore);
    const [before, after] = [await messagesOf(source), await messagesOf(target)];
    expect(saved).toHaveLength(before.length);

    const differences = [];
    const left = [...after];
    for (const { subject, folder: from, flags, date } of before) {
      const files = saved.filter(({ file }) => subjectOf(readFileSync(file, 'latin1')) === subject);
      const lines = stderr
        .split('\n')
        .filter((line) => files.some(({ file }) => line.includes(relative(folder, file))));
      const differs = (what, words, said = lines.join('\n')) => {
        differences.push(`${subject}: ${what}`);
        expect(said.toLowerCase(), `${subject}: ${what}`).toContain(words.toLowerCase());
      };
      const index = left.findIndex((each) => each.subject === subject);
      const [copy] = index < 0 ? [] : left.splice(index, 1);
      if (!copy) differs('left out', 'refused');
      if (copy && copy.folder !== from)
        differs(copy.folder, `${from.replaceAll(' > ', '/')}: its name on this server is`, stderr);
      if (copy && copy.date !== date) differs('time', 'another time of arrival');
      for (const flag of flags)
        if (copy && !copy.flags.includes(flag)) differs(`no ${flag}`, `without the flag ${flag}`);
      for (const flag of copy?.flags ?? []) if (!flags.includes(flag)) differs(flag, `with the flag ${flag}`);
    }
    expect({ differences: differences.sort(), left }, stderr).toEqual({ differences: expected, left: [] });
    expect(stderr.includes('stored with other bytes'), stderr).toBe(['gluon', 'mailutils'].includes(kind));
    expect(status === 0, stderr).toBe(after.length === before.length);
    if (SENT[kind]) expect((await contentsOf(target.server, 'alice'))[SENT[kind].replace('.', ' > ')]).toHaveLength(1);

    expect(await run(restore)).toMatchObject({ status, stdout: expect.not.stringContaining('"new":true') });
    expect(await messagesOf(target)).toEqual(after);
  },
);
