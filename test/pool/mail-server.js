import { plainMessage } from '../support/messages.js';
import { ChangingMail } from './changing-mail.js';

export const MESSAGES = 300;
/** The one message that takes a stream more than one window. */
export const LARGE_UID = 300;
const GREETING = '* OK [CAPABILITY IMAP4rev1 SASL-IR AUTH=PLAIN AUTH=XOAUTH2] Ready';
const UIDS = Array.from({ length: MESSAGES }, (_, index) => index + 1);

/** In the words of Microsoft 365. */
export const EXPIRED = ['* BYE Session invalidated - AccessTokenExpired'];
export const throttle = (wait) => `$ BAD Request is throttled. Suggested Backoff Time: ${Math.ceil(wait)} milliseconds`;

export const subjectOf = (user, mailbox, uid) => `${user} ${mailbox} ${uid}`;

/** Every user has every mailbox, and no two messages are alike. */
export function messageOf(user, mailbox, uid) {
  return plainMessage(subjectOf(user, mailbox, uid), uid === LARGE_UID ? 300_000 : undefined);
}

/**
 * A server for any number of accounts, which takes each secret that does not start with "wrong". It runs a connection's
 * commands in order, however many arrive at once.
 *
 * `script(command, peer)`, which may be async, sees "greeting" and then each command without its tag. It may give
 * the lines to send instead, in which a leading "$" is the tag; after a BYE the server hangs up. `peer` is
 * `{ socket, index, user, secret, loggedIn, tag }`, and has the user and the secret from the login command on.
 */
export class MailServer {
  peers = [];
  commands = [];
  mail = new ChangingMail();

  constructor(script = () => undefined) {
    this.script = script;
  }

  /** The peers that have tried to log in. */
  get logins() {
    return this.peers.filter(({ user }) => user !== undefined);
  }

  count(pattern) {
    return this.commands.filter((command) => pattern.test(command)).length;
  }

  serve(socket) {
    const peer = { socket, index: this.peers.length, loggedIn: false, mail: this.mail };
    this.peers.push(peer);
    let buffered = '';
    let last = this.#answer('*', 'greeting', peer);
    socket.on('data', (chunk) => {
      const lines = (buffered + chunk.toString('latin1')).split('\r\n');
      buffered = lines.pop();
      for (const line of lines) {
        const [, tag, command] = /^(\S*) ?(.*)$/.exec(line);
        if (command === 'LOGOUT') continue;
        this.commands.push(command);
        last = last.then(() => this.#answer(tag, command, peer));
      }
    });
  }

  async #answer(tag, command, peer) {
    const { socket } = peer;
    if (!socket.writable) return;
    peer.tag = tag;
    if (command.startsWith('AUTHENTICATE')) {
      const response = Buffer.from(command.split(' ')[2], 'base64').toString();
      [, peer.user, peer.secret] = /\0(.*)\0(.*)$/.exec(response) ?? /^user=(.*).auth=Bearer (.*)..$/.exec(response);
    }
    const lines = (await this.script(command, peer)) ?? usualReply(command, peer);
    if (command.startsWith('AUTHENTICATE')) peer.loggedIn = lines.some((line) => line.startsWith('$ OK'));
    if (!socket.writable) return;
    socket.write(lines.map((line) => `${line.replace(/^\$/, tag)}\r\n`).join(''), 'latin1');
    if (lines.at(-1)?.startsWith('* BYE')) socket.end();
  }
}

export function usualReply(command, peer) {
  const [, name, rest] = /^((?:UID )?\S*) ?(.*)$/.exec(command);
  if (name === 'greeting') return [GREETING];
  if (name === 'AUTHENTICATE') {
    return [
      peer.secret.startsWith('wrong')
        ? '$ NO [AUTHENTICATIONFAILED] No'
        : '$ OK [CAPABILITY IMAP4rev1 UIDPLUS UNSELECT] In',
    ];
  }
  if (!peer.loggedIn) return ['$ BAD Log in first'];
  if (name === 'NOOP') return ['$ OK Done'];
  if (name === 'LIST') return [`* LIST () "/" ${/^"" "?(\w+)/.exec(rest)?.[1] ?? 'INBOX'}`, '$ OK Listed'];
  const changed = peer.mail.reply(name, rest, peer);
  if (changed) return changed;
  if (name === 'EXAMINE' || name === 'SELECT') {
    peer.mailbox = rest;
    return [
      `* ${MESSAGES} EXISTS`,
      '* OK [UIDVALIDITY 7] Valid',
      `$ OK [READ-${name === 'SELECT' ? 'WRITE' : 'ONLY'}] Opened`,
    ];
  }
  if (peer.mailbox === undefined) return ['$ BAD No mailbox is open'];
  if (name === 'UID SEARCH') return [['* SEARCH', ...uidsIn(rest)].join(' '), '$ OK Searched'];
  if (name === 'UID FETCH') return [...uidsIn(rest).map((uid) => fetchLine(peer, uid, rest)), '$ OK Fetched'];
  return ['$ BAD Unknown command'];
}

/** The UIDs in the first set that `text` holds, or else all. */
function uidsIn(text) {
  const runs = /\d[\d:,]*/.exec(text)?.[0].split(',') ?? [`1:${MESSAGES}`];
  return runs.flatMap((run) => UIDS.slice(run.split(':')[0] - 1, run.split(':').at(-1)));
}

function fetchLine({ user, mailbox }, uid, request) {
  const raw = messageOf(user, mailbox, uid);
  const values = {
    FLAGS: '()',
    INTERNALDATE: '"01-Feb-2024 10:00:00 +0000"',
    'RFC822.SIZE': raw.length,
    ENVELOPE: `(NIL "${subjectOf(user, mailbox, uid)}"${' NIL'.repeat(8)})`,
    BODYSTRUCTURE: `("text" "plain" NIL NIL NIL "7bit" ${raw.length - raw.indexOf('\r\n\r\n') - 4} 1)`,
  };
  const items = Object.entries(values).flatMap(([name, value]) => (request.includes(name) ? `${name} ${value}` : []));
  for (const [, section, offset, length] of request.matchAll(/BODY\.PEEK\[(|HEADER.*?)\](?:<(\d+)\.(\d+)>)?/g)) {
    const all = section ? raw.subarray(0, raw.indexOf('\r\n\r\n') + 4) : raw;
    const bytes = offset ? all.subarray(Number(offset), Number(offset) + Number(length)) : all;
    items.push(`BODY[${section}]${offset ? `<${offset}>` : ''} {${bytes.length}}\r\n${bytes.toString('latin1')}`);
  }
  return `* ${uid} FETCH (UID ${uid} ${items.join(' ')})`;
}
