import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { SocksClient } from 'socks';
import type { Address } from '../auth/access.js';
import type { Proxy } from '../auth/proxy.js';
import { ImapUrlError } from '../errors.js';
import { bracketHost } from '../url/host.js';

const MAX_ANSWER_BYTES = 16_384;

/** Asks the proxy on `socket` to connect it to `to`. What the server has said by then stays in the socket, unread. */
export async function openTunnel(socket: Socket, proxy: Proxy, to: Address): Promise<void> {
  try {
    await (proxy.protocol === 'http' ? askHttp : askSocks)(socket, proxy, to);
  } catch (error) {
    socket.destroy();
    // Not kept as a cause: socks puts the password on its errors.
    const reason = (error as Error).message;
    const what = `The proxy ${proxy.host}, port ${proxy.port}, did not connect to ${to.host}, port ${to.port}`;
    throw new ImapUrlError('CONNECTION_FAILED', `${what} (${reason}); check both, and the proxy's login and rules.`);
  }
}

/**
 * RFC 9110 section 9.3.6. Node's client takes an interim response for the last, and refuses the fields that give a
 * length, which mean nothing here.
 */
async function askHttp(socket: Socket, { user, password }: Proxy, to: Address): Promise<void> {
  const path = `${bracketHost(to.host)}:${to.port}`;
  const login =
    user || password ? `Proxy-Authorization: Basic ${Buffer.from(`${user}:${password}`).toString('base64')}\r\n` : '';
  socket.write(`CONNECT ${path} HTTP/1.1\r\nHost: ${path}\r\n${login}\r\n`);
  let [text, total] = ['', 0];
  for await (const chunk of socket.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    text += chunk.toString('latin1');
    for (let end; (end = /\n\r?\n/.exec(text));) {
      const status = Number(/^HTTP\/1\.\d (\d{3})\b/.exec(text)?.[1]);
      if (!status) throw new Error('its answer is not HTTP');
      if (status > 299) throw new Error(`HTTP ${status} ${STATUS_CODES[status] ?? ''}`.trim());
      text = text.slice(end.index + end[0].length);
      if (status >= 200) return socket.unshift(Buffer.from(text, 'latin1'));
    }
    if (!'HTTP/'.startsWith(text.slice(0, 5))) throw new Error('its answer is not HTTP');
    if ((total += chunk.length) > MAX_ANSWER_BYTES) throw new Error('its answer is too long');
  }
  throw new Error('the connection was closed');
}

/** socks emits what it has read too far at a later time, when nobody may listen. So it is fed byte by byte. */
async function askSocks(socket: Socket, { host, port, user, password }: Proxy, destination: Address): Promise<void> {
  const feed = new Duplex({
    read() {},
    write(chunk: Buffer, _, done) {
      socket.write(chunk);
      done();
    },
  });
  const pass = (): void => {
    // It pauses the feed as soon as it has the proxy's last byte.
    for (let byte; !feed.isPaused() && (byte = socket.read(1) as Buffer | null);) feed.emit('data', byte);
  };
  const end = (): void => void feed.destroy();
  socket.on('readable', pass).on('close', end);
  try {
    await SocksClient.createConnection({
      command: 'connect',
      proxy: { type: 5, host, port, userId: user, password },
      destination,
      existing_socket: feed,
    });
  } finally {
    socket.off('readable', pass).off('close', end);
  }
}
