import { listen } from './proxy.js';

export const CREDENTIALS = { host: '127.0.0.1', user: 'alice', password: 'open-sesame' };
export const GREETING = '* OK [CAPABILITY IMAP4rev1 SASL-IR AUTH=PLAIN UIDPLUS] Ready';

const USUAL = {
  AUTHENTICATE: ['$ OK Logged in'],
  LOGIN: ['$ OK Logged in'],
  EXAMINE: ['* 3 EXISTS', '* OK [UIDVALIDITY 7] Valid', '$ OK [READ-ONLY] Opened'],
  CAPABILITY: ['* CAPABILITY IMAP4rev1', '$ OK Listed'],
  NOOP: ['$ OK Nothing new'],
};

/**
 * A server for replies that real ones will not give. `answer(line, peer)` gets each line without its tag, and gives
 * the lines to send, in which a leading "$" is the tag. Giving nothing leaves a login, CAPABILITY, EXAMINE or NOOP to the usual reply.
 * `peer` is `{ socket, index, send, tags }`, with the tag of each line so far.
 * `greeting` is a line, or a function of `peer`.
 */
export async function scriptedServer(answer, greeting = GREETING) {
  const commands = [];
  const server = await listen((socket) => {
    let tag = '';
    let buffered = '';
    let refusedMailbox = false;
    const send = (...lines) => socket.write(lines.map((line) => `${line.replace(/^\$/, tag)}\r\n`).join(''), 'latin1');
    const peer = { socket, index: server.connections++, send, tags: [] };
    socket.on('data', (chunk) => {
      const lines = (buffered + chunk.toString('latin1')).split('\r\n');
      buffered = lines.pop();
      for (const line of lines) {
        const [, newTag = tag, command = line] = /^([0-9A-Z]{9}|1) ([A-Z].*)$/s.exec(line) ?? [];
        tag = newTag;
        if (command === 'LOGOUT') continue;
        commands.push(command);
        peer.tags.push(tag);
        const usual =
          refusedMailbox && command.startsWith('UID') ? ['$ BAD No mailbox is open'] : USUAL[command.split(' ')[0]];
        const reply = answer(command, peer) ?? usual ?? [];
        if (command.startsWith('EXAMINE')) refusedMailbox = /^\$ (?:NO|BAD)/.test(reply.at(-1));
        send(...reply);
      }
    });
    if (typeof greeting === 'function') greeting(peer);
    else send(greeting);
  });
  return Object.assign(server, { commands, connections: 0, url: `imap://alice@127.0.0.1:${server.port}` });
}

/** The reply to a UID FETCH of one whole message. */
export function bodyReply(uid, body) {
  return [`* 1 FETCH (UID ${uid} BODY[] {${body.length}}`, `${body})`, '$ OK Fetched'];
}

/**
 * The reply to any UID FETCH of ranges, size and structure, for a message 5 whose every section is `body`.
 * `cut(body, offset, length)` gives a range's bytes, and `echo(offset)` what follows its name.
 */
export function rangeReply(line, body, quirks = {}) {
  const {
    size = body.length,
    cut = (_, offset, length) => body.substr(offset, length),
    echo = (offset) => `<${offset}>`,
  } = quirks;
  if (!line.startsWith('UID FETCH')) return undefined;
  const items = [...line.matchAll(/BODY\.PEEK(\[.*?\])(?:<(\d+)\.(\d+)>)?/g)].map(([, section, offset, length]) => {
    const bytes = offset ? cut(body, Number(offset), Number(length)) : body;
    return `BODY${section}${offset ? echo(offset) : ''} {${bytes.length}}\r\n${bytes}`;
  });
  if (line.includes('RFC822.SIZE')) items.push(`RFC822.SIZE ${size}`);
  if (line.includes('BODYSTRUCTURE')) items.push(`BODYSTRUCTURE ("text" "plain" NIL NIL NIL "7bit" ${size} 1)`);
  return [`* 1 FETCH (UID 5 ${items.join(' ')})`, '$ OK Fetched'];
}
