import dns, { type LookupAddress } from 'node:dns';
import { isIP, type Socket } from 'node:net';
import { notPublic } from '../auth/access.js';
import { isPublicAddress } from '../auth/addresses.js';

/** Connects to one address. An abort destroys the socket, also after it has connected. */
type Attempt = (address: string, signal: AbortSignal) => Promise<Socket>;

/** RFC 8305 section 5. */
const ATTEMPT_DELAY = 250;
/** A stranger's name may have hundreds of silent addresses. */
const MAX_OPEN_ATTEMPTS = 4;

/**
 * Gives the first of a host's addresses to connect. Only the addresses that are judged here are tried, so a second
 * look-up cannot swap them. Node's own race ends an attempt when it starts the next, which loses a slow address.
 */
export async function raceAddresses(
  host: string,
  publicOnly: boolean,
  signal: AbortSignal,
  attempt: Attempt,
): Promise<Socket> {
  const found = isIP(host) ? [{ address: host, family: isIP(host) }] : await lookUp(host, signal);
  const [first, ...others] = byTurns(found.filter(({ address }) => !publicOnly || isPublicAddress(address)));
  if (first === undefined) throw notPublic(host);
  signal.throwIfAborted();
  return others.length === 0 ? attempt(first, signal) : race([first, ...others], signal, attempt);
}

function lookUp(host: string, signal: AbortSignal): Promise<LookupAddress[]> {
  // The hints that net.connect gives.
  const hints = process.platform === 'win32' ? 0 : dns.ADDRCONFIG;
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason));
    dns.lookup(host, { all: true, hints }, (error, found) => (error ? reject(error) : resolve(found)));
  });
}

/** IPv6 and IPv4 take turns, so that a broken family costs one delay (RFC 8305 section 4). */
function byTurns(found: LookupAddress[]): string[] {
  const preferred = found.filter(({ family }) => family === found[0]?.family);
  const others = found.filter(({ family }) => family !== found[0]?.family);
  return found.flatMap((_, index) => [preferred[index], others[index]].flatMap((entry) => entry?.address ?? []));
}

function race(untried: string[], signal: AbortSignal, attempt: Attempt): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const open = new Set<AbortController>();
    let timer: NodeJS.Timeout | undefined;

    const giveUp = (controller: AbortController): void => {
      open.delete(controller);
      controller.abort();
    };
    const finish = (winner?: AbortController): void => {
      clearTimeout(timer);
      for (const controller of open) if (controller !== winner) giveUp(controller);
    };
    const tryNext = (): void => {
      clearTimeout(timer);
      const address = untried.shift();
      if (address === undefined) return;
      if (open.size === MAX_OPEN_ATTEMPTS) giveUp([...open].at(-1) as AbortController);
      const controller = new AbortController();
      open.add(controller);
      timer = setTimeout(tryNext, ATTEMPT_DELAY).unref();
      attempt(address, controller.signal).then(
        (socket) => {
          if (!open.has(controller)) return;
          finish(controller);
          resolve(socket);
        },
        (error) => {
          if (!open.delete(controller)) return;
          tryNext();
          if (open.size === 0) reject(error);
        },
      );
    };

    signal.addEventListener('abort', () => {
      finish();
      reject(signal.reason);
    });
    tryNext();
  });
}
