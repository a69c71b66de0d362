import { connect, isIP, type Socket } from 'node:net';
import * as tls from 'node:tls';
import type { Access, Address } from '../auth/access.js';
import { isLoopbackAddress } from '../auth/addresses.js';
import { withoutRootDot } from '../auth/host-pattern.js';
import { type Proxy, staysOnMachine } from '../auth/proxy.js';
import { ImapUrlError } from '../errors.js';
import { raceAddresses } from './address-race.js';
import { closedByPeer } from './failures.js';

export interface Dialled {
  socket: Socket;
  /** Whether nothing that is sent leaves this machine. */
  loopback: boolean;
}

/** An abort destroys the socket. No socket keeps the process alive: a call's own timer does, while the call waits. */
export async function dial({ dial: to, proxy, publicOnly }: Access, signal: AbortSignal): Promise<Dialled> {
  const socket = await (proxy
    ? connectThrough(proxy, to, publicOnly, signal)
    : connectDirectly(to, publicOnly, signal));
  return { socket, loopback: isLoopbackAddress(socket.remoteAddress ?? '') && (!proxy || staysOnMachine(to.host)) };
}

function connectDirectly({ host, port }: Address, publicOnly: boolean, signal: AbortSignal): Promise<Socket> {
  return raceAddresses(host, publicOnly, signal, async (address, signal) => {
    const socket = connect({ host: address, port, noDelay: true }).unref();
    signal.addEventListener('abort', () => socket.destroy());
    await ready(socket, 'connect');
    return socket;
  });
}

/** The proxy looks the name up, unless `publicOnly` has to judge the address. It then gets that very address. */
async function connectThrough(proxy: Proxy, to: Address, publicOnly: boolean, signal: AbortSignal): Promise<Socket> {
  const { openTunnel } = await import('./tunnel.js');
  const attempt = async (host: string, signal: AbortSignal): Promise<Socket> => {
    const socket = await connectDirectly(proxy, false, signal).catch((cause: NodeJS.ErrnoException) => {
      const what = `Could not connect to the proxy ${proxy.host}, port ${proxy.port} (${cause.code ?? cause.message})`;
      throw new ImapUrlError('CONNECTION_FAILED', `${what}; check both, and that it runs.`, { cause });
    });
    await openTunnel(socket, proxy, { host, port: to.port });
    return socket;
  };
  return publicOnly ? raceAddresses(to.host, true, signal, attempt) : attempt(to.host, signal);
}

/** Starts TLS. The certificate must be for the URL's host, wherever `connectTo` leads. */
export function secure(socket: Socket, access: Access): tls.TLSSocket {
  const host = withoutRootDot(access.host);
  const options = { servername: isIP(host) ? undefined : host, ...access.tls, host, socket };
  // A secureContext may hold a client certificate too.
  const anonymous = { cert: undefined, key: undefined, pfx: undefined, secureContext: undefined };
  return tls.connect(access.trusted ? options : { ...options, ...anonymous }).unref();
}

/** Waits for `event`. Later errors are dropped here: the connection learns of them from imapflow. */
export function ready(socket: Socket, event: 'connect' | 'secureConnect'): Promise<void> {
  return new Promise((resolve, reject) => {
    socket.once(event, resolve).on('error', reject);
    socket.once('close', () => reject(closedByPeer()));
  });
}
