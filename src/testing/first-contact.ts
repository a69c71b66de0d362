import { X509Certificate } from 'node:crypto';
import { on, once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import type { Address } from '../auth/access.js';
import { ImapUrlError } from '../errors.js';

const PAUSE = 100;

/**
 * Waits until the server greets, and gives the certificate that it shows, if it has TLS. A container's port takes
 * connections, and drops them, before the server behind it has started.
 */
export async function firstContact(
  { host, port }: Address,
  secure: boolean,
  timeout: number,
): Promise<X509Certificate | undefined> {
  const signal = AbortSignal.timeout(timeout);
  let state = 'it was silent, as a port for implicit TLS is';
  while (!signal.aborted) {
    const socket = connect({ host, port }).on('error', () => {});
    try {
      return secure || (await startsTls(socket, signal)) ? await certificateOf(socket, signal) : undefined;
    } catch (error) {
      if (!signal.aborted) state = (error as NodeJS.ErrnoException).code ?? (error as Error).message;
    } finally {
      socket.destroy();
    }
    await sleep(PAUSE);
  }
  const problem = `No IMAP greeting came from ${host}, port ${port}, within ${timeout} ms: ${state}.`;
  throw new ImapUrlError('CONNECTION_FAILED', `${problem} Check that the server runs, and that this is its port.`);
}

async function startsTls(socket: Socket, signal: AbortSignal): Promise<boolean> {
  let received = '';
  let asked = false;
  for await (const [chunk] of on(socket, 'data', { signal, close: ['close'] })) {
    received += String(chunk);
    if (!received.includes('\n')) continue;
    if (!/^\* (?:OK|PREAUTH)/i.test(received)) throw new Error(`it said ${JSON.stringify(received.slice(0, 80))}`);
    if (!asked) socket.write('a STARTTLS\r\n');
    asked = true;
    const status = /^a (\w+).*\r\n/m.exec(received)?.[1];
    if (status) return status.toUpperCase() === 'OK';
  }
  throw new Error('it closed the connection');
}

async function certificateOf(socket: Socket, signal: AbortSignal): Promise<X509Certificate> {
  // Nothing is sent on this connection.
  const secured = connectTls({ socket, rejectUnauthorized: false }).on('error', () => {});
  try {
    await once(secured, 'secureConnect', { signal });
    return new X509Certificate(secured.getPeerCertificate().raw);
  } finally {
    secured.destroy();
  }
}
