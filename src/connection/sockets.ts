import { lookup } from 'node:dns';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import * as tls from 'node:tls';
import { type Access, notPublic } from '../auth/access.js';
import { isLoopbackAddress, isPublicAddress } from '../auth/addresses.js';
import { withoutRootDot } from '../auth/host-pattern.js';

export interface Dialled {
  socket: Socket;
  /** Whether nothing that is sent leaves this machine. */
  loopback: boolean;
}

/** No socket keeps the process alive. A call's own timer does, for as long as the call waits. */
export async function dial({ dial: { host, port }, publicOnly }: Access, signal: AbortSignal): Promise<Dialled> {
  const socket = connect({ host, port, noDelay: true, lookup: publicOnly ? lookupPublic : undefined }).unref();
  signal.addEventListener('abort', () => socket.destroy());
  await ready(socket, 'connect');
  return { socket, loopback: isLoopbackAddress(socket.remoteAddress ?? '') };
}

/** The socket dials the very addresses that are judged here, so a second look-up cannot swap them. */
const lookupPublic: LookupFunction = (host, options, callback) => {
  lookup(host, { ...options, all: true }, (error, found) => {
    const addresses = error ? [] : found.filter(({ address }) => isPublicAddress(address));
    if (!addresses[0]) callback(error ?? notPublic(host), []);
    else if (options.all) callback(null, addresses);
    else callback(null, addresses[0].address, addresses[0].family);
  });
};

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
    socket.once('close', () => reject(new Error('the connection was closed')));
  });
}
