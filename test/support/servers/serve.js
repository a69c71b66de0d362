// The container's start command: the suite's Dovecot, published at LISTEN until a signal ends it.
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import * as internal from '#testing-internals';
import { startServer } from './index.js';

const address = process.env.LISTEN ?? '127.0.0.1:4143';
const server = await startServer({ kind: 'dovecot' });

// A relay opens the port only once the fixtures are in, and makes every client a local one, who may log in without TLS.
createServer({ noDelay: true }, (client) => {
  pipeline(client, connect({ host: '127.0.0.1', port: server.port, noDelay: true }), client, () => {});
}).listen(internal.parseAddress(address), () => console.log(`Dovecot is ready at ${address}`));

// As a container's first process, Node gets no default action for a signal.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => server.stop().then(() => process.exit()));
