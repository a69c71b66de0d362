import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test, vi } from 'vitest';
import { failure, testResolver } from '../support/suite.js';
import { fakeNetwork } from './network.js';

const SLOW = '127.0.0.1';
const LISTENER = `
  const { parentPort, workerData } = require('node:worker_threads');
  const server = require('node:net').createServer((socket) => socket.on('error', () => {}).end('* BYE Slow\\r\\n'));
  server.listen({ host: '${SLOW}', port: 0, backlog: 1 }, () => {
    parentPort.postMessage(server.address().port);
    Atomics.wait(workerData, 0, 0);
  });`;

/** A listener whose backlog is full until `wake`, so that the kernel leaves a dial unanswered. */
async function slowServer() {
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(LISTENER, { eval: true, workerData: gate });
  const [port] = await once(worker, 'message');
  const fillers = [1, 2, 3, 4].map(() => connect(port, SLOW).on('error', () => {}));
  await Promise.any(fillers.map((socket) => once(socket, 'connect')));
  const wake = () => {
    for (const socket of fillers) socket.destroy();
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
  };
  onTestFinished(() => (wake(), worker.terminate()));
  return { port, wake, url: `imap://mail.example:${port}/` };
}

async function serve(host, port, onConnection) {
  const server = createServer((socket) => onConnection(socket.on('error', () => {})));
  await once(server.listen(port, host), 'listening');
  onTestFinished(() => void server.close());
  return server;
}

/** A port that a listener of ours has just left. */
async function closedPort(host, port = 0) {
  const server = await serve(host, port, () => {});
  const taken = server.address().port;
  await once(server.close(), 'close');
  return taken;
}

const open = ({ dials }) => dials.filter(({ socket }) => !socket.destroyed);
const lastWords = (call) => call.catch((error) => error.serverText ?? error);

test('a slow address is still waited for when the dead one after it has failed', async () => {
  const slow = await slowServer();
  await closedPort('127.0.0.2', slow.port);
  const network = fakeNetwork({ 'mail.example': [SLOW, '127.0.0.2'] });
  const call = lastWords(testResolver().resolve(slow.url));
  await vi.waitFor(() => expect(network.dials[1].socket.destroyed).toBe(true), 10_000);
  slow.wake();
  expect(await call).toBe('Slow');
  expect(network.dials).toHaveLength(2);
});

test('a quick address after a slow one wins, and the slow attempt is ended', async () => {
  const slow = await slowServer();
  await serve('127.0.0.2', slow.port, (socket) => socket.end('* BYE Quick\r\n'));
  const network = fakeNetwork({ 'mail.example': [SLOW, '127.0.0.2'] });
  expect(await lastWords(testResolver().resolve(slow.url))).toBe('Quick');
  expect(network.dials[0].socket.destroyed).toBe(true);
});

test('dead addresses are each tried once, the families in turn', async () => {
  const port = await closedPort('127.0.0.2');
  await Promise.all(['127.0.0.3', '127.0.0.4'].map((host) => closedPort(host, port)));
  // A machine may lack IPv6.
  await closedPort('::1', port).catch(({ code }) => expect(code).not.toBe('EADDRINUSE'));
  const network = fakeNetwork({ 'mail.example': ['127.0.0.2', '127.0.0.3', '127.0.0.4', '::1'] });
  await failure(testResolver().resolve(`imap://mail.example:${port}/`), 'CONNECTION_FAILED', /ECONNREFUSED/);
  expect(network.dials.map(({ host }) => host)).toEqual(['127.0.0.2', '::1', '127.0.0.3', '127.0.0.4']);
});

test('many silent addresses hold four sockets, the first among them, and an abort ends all', async () => {
  const slow = await slowServer();
  const network = fakeNetwork({ 'mail.example': Array(100).fill(SLOW) });
  const controller = new AbortController();
  const call = lastWords(testResolver().resolve(slow.url, { signal: controller.signal }));
  await vi.waitFor(() => expect(network.dials.length).toBeGreaterThan(5), 20_000);
  expect(open(network)).toEqual([...network.dials.slice(0, 3), network.dials.at(-1)]);
  controller.abort('enough');
  expect(await call).toBe('enough');
  await vi.waitFor(() => expect(open(network)).toHaveLength(0));
});

test('nothing is dialled after an abort during the look-up', async () => {
  const controller = new AbortController();
  const port = await closedPort(SLOW);
  let answer;
  const network = fakeNetwork({
    'mail.example': () => (controller.abort('enough'), new Promise((resolve) => (answer = resolve))),
  });
  const { resolve, stats } = testResolver();
  await expect(resolve(`imap://mail.example:${port}/`, { signal: controller.signal })).rejects.toBe('enough');
  await vi.waitFor(() => expect(stats().connections).toBe(0));
  answer([SLOW]);
  await new Promise(setImmediate);
  expect(network.dials).toEqual([]);
});
