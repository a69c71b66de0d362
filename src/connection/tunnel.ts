import { request, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { SocksClient } from 'socks';
import type { Address } from '../auth/access.js';
import type { Proxy } from '../auth/proxy.js';
import { ImapUrlError } from '../errors.js';
import { bracketHost } from '../url/host.js';

/** Asks the proxy on `socket` to connect it to `to`. What the server has said by then stays in the socket, unread. */
export async function openTunnel(socket: Socket, proxy: Proxy, to: Address): Promise<void> {
  try {
    await (proxy.protocol === 'http' ? askHttp : askSocks)(socket, proxy, to);
  } catch (error) {
    socket.destroy();
    // Not kept as a cause: socks puts the password on its errors, and Node the proxy's bytes, which may echo it.
    const reason = (error as Error).message;
    const what = `The proxy ${proxy.host}, port ${proxy.port}, did not connect to ${to.host}, port ${to.port}`;
    throw new ImapUrlError('CONNECTION_FAILED', `${what} (${reason}); check both, and the proxy's login and rules.`);
  }
}

/** RFC 9110 section 9.3.6. */
function askHttp(socket: Socket, { user, password }: Proxy, to: Address): Promise<void> {
  const path = `${bracketHost(to.host)}:${to.port}`;
  const headers: Record<string, string> = { Host: path };
  if (user || password)
    headers['Proxy-Authorization'] = `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
  return new Promise((resolve, reject) => {
    request({ method: 'CONNECT', path, headers, createConnection: () => socket })
      .on('error', reject)
      .on('connect', ({ statusCode = 0 }, _, early) => {
        if (statusCode < 200 || statusCode > 299) {
          return reject(new Error(`HTTP ${statusCode} ${STATUS_CODES[statusCode] ?? ''}`.trim()));
        }
        socket.unshift(early);
        resolve();
      })
      .end();
  });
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
