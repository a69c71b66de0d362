import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';

/** A bare IMAP client for what imapflow lacks: MULTIAPPEND, and commands of a server's own. */
export async function openSession({ host, port }) {
  const socket = connect({ host, port, noDelay: true });
  await once(socket, 'connect');
  // A failure reaches the caller through the next read or write.
  socket.on('error', () => {});
  const lines = createInterface({ input: socket, crlfDelay: Infinity })[Symbol.asyncIterator]();
  const readLine = async () => {
    const { done, value } = await lines.next();
    if (done) throw new Error('The server closed the connection');
    return value;
  };
  const write = promisify(socket.write.bind(socket));

  /** Sends a command, given whole or as an iterable of pieces, and gives the reply. Throws unless it is OK. */
  async function run(command) {
    await write('a ');
    for await (const piece of typeof command === 'string' ? [command] : command) await write(piece);
    await write('\r\n');
    const reply = [];
    do reply.push(await readLine());
    while (!reply.at(-1).startsWith('a '));
    if (!reply.at(-1).startsWith('a OK')) throw new Error(`The server answered: ${reply.join('\n')}`);
    return reply.join('\n');
  }

  return { greeting: await readLine(), run, close: () => socket.destroy() };
}

/** Whether a server on this loopback port has `text` in its greeting. */
export async function greets(port, text) {
  const session = await openSession({ host: '127.0.0.1', port }).catch(() => undefined);
  session?.close();
  return session?.greeting.includes(text) ?? false;
}

/** Logs in, gives `work` the session's `run`, and logs out. */
export async function withSession(address, user, password, work) {
  const { run, close } = await openSession(address);
  try {
    await run(`LOGIN ${literal(user)} ${literal(password)}`);
    const result = await work(run);
    await run('LOGOUT');
    return result;
  } finally {
    close();
  }
}

const literal = (text) => `{${Buffer.byteLength(text)}+}\r\n${text}`;

/** A mailbox name as a quoted string in modified UTF-7. */
export function quoteMailbox(name) {
  const shift = (run) => Buffer.from(run, 'utf16le').swap16().toString('base64').replace(/=/g, '').replace(/\//g, ',');
  return JSON.stringify(name.replace(/&/g, '&-').replace(/[^ -~]+/g, (run) => `&${shift(run)}-`));
}

/** One APPEND of many messages (RFC 3502), as pieces for `run`. */
export function* multiAppend(mailbox, messages) {
  yield `APPEND ${quoteMailbox(mailbox)}`;
  for (const raw of messages) {
    yield ` {${Buffer.byteLength(raw)}+}\r\n`;
    yield raw;
  }
}

export async function ensureMailbox(run, mailbox) {
  await run(`STATUS ${quoteMailbox(mailbox)} (MESSAGES)`).catch(() => run(`CREATE ${quoteMailbox(mailbox)}`));
}

const BATCH = 1000;

/** Appends `makeRaw(0)` to `makeRaw(count - 1)`, making each only when it is sent. */
export async function fillMailbox(run, mailbox, count, makeRaw) {
  function* batch(first) {
    for (let index = first; index < Math.min(first + BATCH, count); index++) yield makeRaw(index);
  }
  await ensureMailbox(run, mailbox);
  for (let first = 0; first < count; first += BATCH) await run(multiAppend(mailbox, batch(first)));
}
