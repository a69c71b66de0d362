import { once } from 'node:events';
import { connect, createServer } from 'node:net';

/** A loopback listener that tracks its sockets, so that `stop` leaves nothing behind. */
export async function listen(onConnection, port = 0) {
  const sockets = new Set();
  const track = (socket) => {
    sockets.add(socket.setNoDelay(true));
    return socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  };
  const server = createServer((socket) => onConnection(track(socket), track));
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const dropAll = () => sockets.forEach((socket) => socket.destroy());
  return {
    port: server.address().port,
    dropAll,
    async stop() {
      dropAll();
      await once(server.close(), 'close');
    },
  };
}

/**
 * A proxy to a server on loopback that records what clients send. `proxy.tamper(chunk, link)`, if set, takes over
 * the passing on of the server's bytes; `link` is `{ client, upstream, index, received, tag }`, where `received` counts
 * the server's earlier bytes, and `tag` is that of the command that began the client's last write.
 * `proxy.intercept(chunk, link)`, which may be async, does the same for the client's bytes.
 */
export async function startProxy(targetPort, { record = true } = {}) {
  let wires = [];
  const links = new Set();
  const proxy = await listen((client, track) => {
    const upstream = track(connect(targetPort, '127.0.0.1'));
    const link = { client, upstream, index: proxy.connections++, received: 0 };
    links.add(link);
    proxy.mostOpen = Math.max(proxy.mostOpen, links.size);
    client.on('data', (chunk) => {
      if (record) wires.push(chunk.toString('latin1'));
      link.tag = /^[0-9A-Z]{9}(?= )/.exec(chunk.toString('latin1', 0, 10))?.[0] ?? link.tag;
      if (link.answered) proxy.roundTrips++;
      link.answered = false;
      if (proxy.intercept) inTurn(proxy.intercept, chunk, link);
      else upstream.write(chunk);
    });
    upstream.on('data', (chunk) => {
      proxy.bytes += chunk.length;
      link.answered = true;
      if (proxy.tamper) proxy.tamper(chunk, link);
      else client.write(chunk);
      link.received += chunk.length;
    });
    client.on('close', () => {
      links.delete(link);
      upstream.destroy();
    });
    upstream.on('close', () => client.end());
  });
  return Object.assign(proxy, {
    links,
    connections: 0,
    mostOpen: 0,
    /** How often a client wrote after the server had, on the same connection. */
    roundTrips: 0,
    bytes: 0,
    tamper: undefined,
    /** All that clients sent, as a byte string. */
    wire: () => wires.join(''),
    /** The commands without their tags, and without LOGOUT. */
    commands: () => [...wires.join('').matchAll(/^(?:[0-9A-Z]{9}|1) (?!LOGOUT)(.*)\r$/gm)].map((match) => match[1]),
    reset() {
      wires = [];
      Object.assign(proxy, { connections: 0, mostOpen: links.size, roundTrips: 0, bytes: 0 });
      proxy.tamper = proxy.intercept = undefined;
    },
  });
}

function inTurn(intercept, chunk, link) {
  link.turn = Promise.resolve(link.turn).then(() => intercept(chunk, link));
}
