import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import ipaddr from 'ipaddr.js';
import { listen } from '../support/proxy.js';
import { GREETING } from '../support/scripted-server.js';

const read = async (socket) => (await once(socket, 'data'))[0];

const PROTOCOLS = {
  http: {
    granted: 'HTTP/1.1 200 Connection established\r\nVia: test\r\n\r\n',
    refused: 'HTTP/1.1 403 No\r\n\r\n',
    async request(socket) {
      const head = String(await read(socket));
      const basic = /^Proxy-Authorization: Basic (.*)\r$/m.exec(head)?.[1];
      return { to: head.split(' ')[1], login: basic && Buffer.from(basic, 'base64').toString() };
    },
  },
  socks5: {
    granted: '\x05\0\0\x01\0\0\0\0\0\0',
    refused: '\x05\x02\0\x01\0\0\0\0\0\0',
    async request(socket) {
      let login;
      if ((await read(socket)).subarray(2).includes(2)) {
        socket.write('\x05\x02');
        const fields = await read(socket);
        login = `${fields.subarray(2, 2 + fields[1])}:${fields.subarray(3 + fields[1])}`;
        socket.write('\x01\0');
      } else socket.write('\x05\0');
      const bytes = await read(socket);
      const address = bytes.subarray(4, -2);
      const host = bytes[3] === 3 ? address.subarray(1) : ipaddr.fromByteArray([...address]);
      return { to: `${bytes[3] === 4 ? `[${host}]` : host}:${bytes.readUInt16BE(bytes.length - 2)}`, login };
    },
  },
};

/**
 * A proxy that dials nothing. It records each request, and plays a server that says OK to every command, whose greeting
 * shares a packet with the proxy's reply. `answer({ socket, to, granted, refused })` may give other bytes to send.
 */
export async function scriptedProxy(protocol, answer = () => undefined) {
  const { request, granted, refused } = PROTOCOLS[protocol];
  const serve = async (socket) => {
    const { to, login } = await request(socket);
    proxy.requests.push({ to, login });
    socket.on('data', (chunk) => {
      proxy.tunnelled += chunk;
      for (const [, tag] of String(chunk).matchAll(/^(\w+) /gm)) socket.write(`${tag} OK Done\r\n`);
    });
    socket.write((await answer({ socket, to, granted, refused })) ?? `${granted}${GREETING}\r\n`, 'latin1');
  };
  // A client may hang up at any point.
  const proxy = await listen((socket) => serve(socket).catch(() => socket.destroy()));
  onTestFinished(() => proxy.stop());
  return Object.assign(proxy, { url: `${protocol}://127.0.0.1:${proxy.port}`, requests: [], tunnelled: '' });
}
