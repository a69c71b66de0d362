import { connect } from 'node:net';
import { EXPIRED, throttle } from '../pool/mail-server.js';
import { listen } from '../support/proxy.js';

/**
 * A relay that does for Dovecot what Microsoft 365 does itself: it throttles accounts, and ends a session whose token
 * has expired. It speaks only when the server has answered every command, so that its words never land in a reply.
 */
export async function startRelay(port, hasExpired) {
  const clients = new Set();
  const counts = { connections: 0, throttles: 0, expiries: 0 };
  const throttledUntil = new Map();

  const relay = await listen((client, track) => {
    const upstream = track(connect(port, '127.0.0.1'));
    let [user, token, awaitedTag] = [];
    clients.add(client);
    counts.connections++;

    client.on('data', (chunk) => {
      const text = chunk.toString('latin1');
      const tags = text.match(/^\w+(?= )/gm) ?? [];
      const wait = throttledUntil.get(user) - performance.now();
      if (!client.writable) return;
      if (!awaitedTag && token && hasExpired(token)) {
        counts.expiries++;
        return void client.end(`${EXPIRED}\r\n`);
      }
      if (!awaitedTag && wait > 0) {
        const refusals = tags.map((tag) => `${throttle(wait).replace('$', tag)}\r\n`).join('');
        return void (++counts.throttles % 2 ? client.write(refusals) : client.end(`${refusals}* BYE Closed\r\n`));
      }
      if (!user) [user, token] = loginIn(text);
      awaitedTag = tags.at(-1) ?? awaitedTag;
      upstream.write(chunk);
    });
    upstream.on('data', (chunk) => {
      const tail = chunk.toString('latin1', Math.max(0, chunk.length - 100));
      if (tail.endsWith('\n') && tail.split('\n').at(-2).startsWith(`${awaitedTag} `)) awaitedTag = undefined;
      if (client.writable) client.write(chunk);
    });
    client.on('close', () => (clients.delete(client), upstream.destroy()));
    upstream.on('close', () => client.end());
  });
  const throttleFor = (user, wait) =>
    throttledUntil.set(user, Math.max(performance.now() + wait, throttledUntil.get(user) ?? 0));
  return { ...relay, clients, counts, throttleFor };
}

function loginIn(text) {
  const response = Buffer.from(/AUTHENTICATE \S+ (\S+)/.exec(text)?.[1] ?? '', 'base64').toString();
  return [/user\d+/.exec(response)?.[0], /Bearer ([\w.-]+)/.exec(response)?.[1]];
}
