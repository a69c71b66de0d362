import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const ATTEMPTS = 5;

/**
 * Calls `listen` with ports that were free a moment ago. Another process can take one in between,
 * so a failure that says so is tried again with other ports.
 */
export async function listenOnFreePorts<T>(count: number, listen: (ports: number[]) => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await listen(await freePorts(count));
    } catch (error) {
      if (attempt === ATTEMPTS || !/address already in use/i.test(String(error))) throw error;
    }
  }
}

async function freePorts(count: number): Promise<number[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports;
}

/** Whether an IMAP server on this loopback port says that it is ready. */
export function greetsOn(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ host: '127.0.0.1', port, timeout: 2000 });
    socket.once('data', (greeting) => {
      // Dovecot sends a bare OK while it is still waiting for its authentication process.
      resolve(greeting.includes('* OK [CAPABILITY '));
      socket.destroy();
    });
    socket.on('timeout', () => socket.destroy());
    socket.on('error', () => {}).on('close', () => resolve(false));
  });
}

/** Waits, for a few seconds at most, until the last child of a killed server has let go of its port. */
export async function portReleased(port: number): Promise<void> {
  for (let attempt = 0; attempt < 500; attempt++) {
    const probe = createServer().listen(port, '127.0.0.1');
    try {
      await once(probe, 'listening');
      await once(probe.close(), 'close');
      return;
    } catch {
      await sleep(10);
    }
  }
}
