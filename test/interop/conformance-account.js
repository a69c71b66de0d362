import { chownSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { quoteMailbox } from '../support/servers/imap-session.js';
import { startServer } from '../support/servers/index.js';
import { openRawClient } from '../support/servers/raw-client.js';
import { NOBODY } from '../support/servers/system-accounts.js';
import { toArray } from '../support/suite.js';

const ACL_23 =
  'mail_plugins = acl\nprotocol imap {\nmail_plugins = acl imap_acl\n}\nplugin {\nacl = vfile::cache_secs=0\n}';
const ACL_24 =
  'mail_plugins {\nacl = yes\n}\nprotocol imap {\nmail_plugins {\nimap_acl = yes\n}\n}\nacl_driver = vfile';
const full = { owner: 'alice', tracksChanges: true };
const dovecot = (store) => ({ ...full, kind: 'dovecot', config: `mail_location = ${store}:~/mail\n${ACL_23}` });

export const DOVECOTS = {
  'Dovecot 2.3 on Maildir': dovecot('maildir'),
  'Dovecot 2.3 on sdbox': { ...dovecot('sdbox'), faults: 'dbox' },
  'Dovecot 2.3 on mdbox': { ...dovecot('mdbox'), faults: 'dbox' },
  'Dovecot 2.4': { ...full, kind: 'dovecot24', config: ACL_24 },
};
export const OTHERS = {
  Cyrus: { ...full, kind: 'cyrus' },
  Courier: { kind: 'courier', prefix: 'INBOX.', owner: 'owner', lacks: ['MOVE', 'CATENATE'] },
  Mailutils: { kind: 'mailutils', lacks: ['MOVE', 'CATENATE', 'UIDPLUS', 'keywords'] },
  hoodiecrow: { kind: 'hoodiecrow', lacks: ['MOVE', 'CATENATE', 'CRAM-MD5'] },
};
/** Proxies, and the engines that bridges to other mail services are built on. */
export const PROXIES = {
  imapproxy: { kind: 'imapproxy', lacks: ['CRAM-MD5'] },
  'imapproxy with its select cache': { kind: 'imapproxy-cache', lacks: ['CRAM-MD5'] },
  "Dovecot's imapc": { kind: 'imapc' },
  gluon: { kind: 'gluon', lacks: ['CATENATE', 'CRAM-MD5'] },
  'go-imap': { kind: 'go-imap', lacks: ['CATENATE', 'UIDPLUS', 'UIDVALIDITY', 'CRAM-MD5'] },
};

/**
 * Every server, by name. `owner` is the name of a mailbox's owner in its ACL, where the server has those.
 * `tracksChanges` means that it has CONDSTORE and that its tests are also run in a large mailbox. `faults` is its key in
 * conformance-faults.js, if that is not its kind. `lacks` is what it has not got, or has only in name.
 */
export const SERVERS = { ...DOVECOTS, ...OTHERS, ...PROXIES };

const hiding = (lacks, more) => ({ ...dovecot('mdbox'), lacks, capabilities: `IMAP4rev1 LITERAL+ ACL ${more}` });
/** Dovecot still takes the commands that it hides, so only the wire shows that they are not used. */
export const HIDING = {
  'Dovecot without MOVE and CATENATE': hiding(['MOVE', 'CATENATE'], 'UIDPLUS UNSELECT'),
  'Dovecot without UIDPLUS': hiding(['UIDPLUS'], 'MOVE CATENATE'),
  'Dovecot without MOVE, UIDPLUS and CATENATE': hiding(['MOVE', 'UIDPLUS', 'CATENATE'], ''),
};

/** Servers tell a mailbox from its successor by the second in which each was made. */
export const nextSecond = () => sleep(1020 - (Date.now() % 1000));

export const page = (url, resolver, limit = 50) => toArray(resolver.list(url, { order: 'newest', limit }));

export async function uidsOf(url, resolver) {
  return [...String(await resolver.resolve(url)).matchAll(/;UID=(\d+)\r\n/g)].map(([, uid]) => Number(uid));
}

const mechanisms = ['PLAIN', 'LOGIN', 'CRAM-MD5', 'DIGEST-MD5', 'SCRAM-SHA-256'];

/** Starts a server, and keeps alice's mail on it as another client would, over a raw socket. */
export async function startAccount({ kind, config, capabilities, prefix = '', owner }) {
  const server = await startServer({ kind, config, capabilities, mechanisms, hashed: true, fixtures: false });
  const connect = (port = server.port) => openRawClient(port, 'alice', server.passwords.alice);
  // A proxy then learns of the other client's changes only as it would of a delivery.
  const other = await connect(server.backendPort);
  let count = 0;
  let padded;

  /** Runs commands in a mailbox, and expunges it. */
  async function within({ quoted }, ...commands) {
    for (const command of [`SELECT ${quoted}`, ...commands, 'CLOSE']) await other.run(command);
  }

  async function asNewClient(...commands) {
    const client = await connect();
    let replies = '';
    for (const command of commands) replies += await client.send(command);
    client.close();
    return replies;
  }

  /** Makes a mailbox in which `padding` small messages, and then `messages`, have the UIDs from 1 up. */
  async function mailbox(messages, { leaf = `box${++count}`, padding = 0 } = {}) {
    const name = prefix + leaf;
    const box = { leaf, name, quoted: quoteMailbox(name) };
    await other.run(`CREATE ${box.quoted}`);
    if (padding > 0) {
      await (padded ??= server.bulk('alice', 'padding', padding, () => 'Subject: padding\r\n\r\n'));
      await within({ quoted: 'padding' }, `COPY 1:* ${box.quoted}`);
    }
    if (kind === 'mailutils' && messages.some(({ length }) => length > 1e6)) {
      writeMbox(server.path('homes/alice', name), messages);
    } else for (const raw of messages) await other.append(box.quoted, raw);
    const [, uidValidity] = /UIDVALIDITY (\d+)/.exec(await other.run(`SELECT ${box.quoted}`));
    await other.run('CLOSE');
    const bare = `${server.url}/${encodeURIComponent(name)}`;
    const url = `${bare};UIDVALIDITY=${uidValidity}`;
    const message = (uid, section) => `${url}/;UID=${uid}${section ? `/;SECTION=${encodeURIComponent(section)}` : ''}`;
    return { ...box, uidValidity, bare, url, message };
  }

  return {
    server,
    connect,
    mailbox,
    append: (box, raw) => other.append(box.quoted, raw),
    flag: (box, uid) => within(box, `UID STORE ${uid} +FLAGS (\\Flagged)`),
    expunge: (box, uid) => within(box, `UID STORE ${uid} +FLAGS (\\Deleted)`),
    markDeleted: (box, uid) => asNewClient(`SELECT ${box.quoted}`, `UID STORE ${uid} +FLAGS (\\Deleted)`, 'LOGOUT'),
    asNewClient,
    forbid: (box, rights = 'la') => other.run(`SETACL ${box.quoted} ${owner} ${rights}`),
    remove: (box) => other.run(`DELETE ${box.quoted}`),
    rename: (box) => other.run(`RENAME ${box.quoted} ${quoteMailbox(`${box.name}-old`)}`),
  };
}

/** Mailutils takes minutes over a large APPEND. */
function writeMbox(file, messages) {
  const entry = (raw) => `From a@example.org Thu Feb  1 09:30:00 2024\n${raw.toString().replaceAll('\r\n', '\n')}\n`;
  writeFileSync(file, messages.map(entry).join(''));
  chownSync(file, NOBODY, NOBODY);
}
