import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';

/**
 * A raw socket that sends the fewest commands, all in one write once it is logged in. Replies are counted and not
 * parsed, so the count includes their framing. With `waitsForLogin: false` the login goes in that write too.
 */
export async function floor({ port, user, password, ca }, { waitsForLogin = true } = {}) {
  let receive;
  // One buffer serves for all reads.
  const onread = { buffer: Buffer.alloc(2 ** 20), callback: (length, buffer) => receive(buffer.subarray(0, length)) };
  const socket = (ca ? connectTls : connect)({ host: '127.0.0.1', port, ca, onread }).setNoDelay(true);
  const reply = (end) =>
    new Promise((resolve) => {
      let bytes = 0;
      let tail = '';
      receive = (chunk) => {
        bytes += chunk.length;
        tail = (tail + chunk.toString('latin1', Math.max(0, chunk.length - 1000))).slice(-1000);
        if (tail.endsWith('\n') && end.test(tail)) resolve(bytes);
      };
    });
  const commands = [`AUTHENTICATE PLAIN ${btoa(`\0${user}\0${password}`)}`];
  function send() {
    const last = commands.length - 1;
    const lines = commands.splice(0).map((command, index) => `${index === last ? 'Z' : `A${index}`} ${command}\r\n`);
    socket.write(lines.join(''));
    return reply(/(?:^|\n)Z OK .*\r\n$/);
  }
  await reply(/\n$/);
  if (waitsForLogin) await send();

  let opened;
  function fetchEach(mailboxes, uids) {
    for (const mailbox of mailboxes) {
      if (opened !== mailbox) commands.push(`EXAMINE ${(opened = mailbox)}`);
      commands.push(`UID FETCH ${uids[0]}:${uids.at(-1)} BODY.PEEK[]`);
    }
    return send();
  }
  return {
    fetchEach,
    fetch: (mailbox, uids) => fetchEach([mailbox], uids),
    stream: (mailbox, uid) => fetchEach([mailbox], [uid]),
    close: () => socket.destroy(),
  };
}
