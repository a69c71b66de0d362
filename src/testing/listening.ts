import { once } from 'node:events';
import { connect, createServer, type AddressInfo } from 'node:net';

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

/** Whether an IMAP server on this loopback port says that it is ready, within `timeout` milliseconds. */
export function awaitGreeting(port: number, timeout: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ host: '127.0.0.1', port, timeout });
    socket.once('data', (greeting) => {
      // Dovecot sends a bare OK while it is still waiting for its authentication process.
      resolve(greeting.includes('* OK [CAPABILITY '));
      socket.destroy();
    });
    socket.on('timeout', () => socket.destroy());
    socket.on('error', () => {}).on('close', () => resolve(false));
  });
}
