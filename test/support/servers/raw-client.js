import { once } from 'node:events';
import { connect } from 'node:net';

export const CLOSED = '(closed)\r\n';

/** A logged-in socket that shows what a server says, byte for byte. Text is Latin-1 both ways. */
export async function openRawClient(port, user, password) {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true }).setEncoding('latin1');
  let unread = '';
  socket.on('error', () => {}).on('data', (text) => (unread += text));
  const closed = new Promise((resolve) => socket.on('close', resolve));

  /** All that comes until every pattern matches, or until the server hangs up. */
  async function read(...patterns) {
    const isWhole = () => unread.endsWith('\n') && patterns.every((pattern) => pattern.test(unread));
    while (!isWhole() && !socket.closed) await Promise.race([once(socket, 'data').catch(() => {}), closed]);
    const text = isWhole() ? unread : unread + CLOSED;
    unread = '';
    return text;
  }

  /** Sends commands in one write, tagged T1, T2 and so on, and gives the replies. */
  function send(...commands) {
    socket.write(commands.map((command, index) => `T${index + 1} ${command}\r\n`).join(''), 'latin1');
    return read(...commands.map((_, index) => new RegExp(`^T${index + 1} `, 'm')));
  }

  function expectOk(reply) {
    if (!/^T1 OK/m.test(reply)) throw new Error(`The server answered: ${reply}`);
    return reply;
  }

  const run = async (command) => expectOk(await send(command));
  await read(/\n/);
  await run(`LOGIN "${user}" "${password}"`);
  return {
    send,
    /** Sends one command, which must end in OK. */
    run,
    async append(mailbox, raw, flags = '') {
      socket.write(`T1 APPEND ${mailbox} ${flags && `(${flags}) `}{${raw.length}}\r\n`);
      const answer = await read(/^(\+|T1) /m);
      if (!/^\+ /m.test(answer)) throw new Error(`The server answered: ${answer}`);
      socket.write(Buffer.concat([raw, Buffer.from('\r\n')]));
      return expectOk(await read(/^T1 /m));
    },
    close: () => socket.destroy(),
  };
}
