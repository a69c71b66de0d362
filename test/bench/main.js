// npm run bench -- [group ...] [--row TEXT ...] [--beside COMMIT]
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { attachmentMessage, plainMessage } from '../support/messages.js';
import { startServer } from '../support/servers/index.js';
import { writeMaildir } from './maildir.js';
import { MIB } from './measure.js';
import { groups } from './options.js';
import { figure, printSummary, startGroup } from './results.js';
import { SCALE } from './scale.js';
import { SMALL, SPEED } from './speed.js';

const GROUPS = { ...SPEED, ...SCALE };
// Each of these stores its own mail.
for (const file of readdirSync(new URL('groups', import.meta.url))) {
  Object.assign(GROUPS, (await import(`./groups/${file}`)).default);
}
const chosen = groups.length > 0 ? groups : Object.keys(GROUPS);
if (!chosen.every((name) => name in GROUPS)) throw new Error(`The groups are ${Object.keys(GROUPS).join(', ')}.`);
const needs = (...names) => names.some((name) => chosen.includes(name));

const users = Object.fromEntries(Array.from({ length: 50 }, (_, index) => [`user${index}`, `password${index}`]));
const options = { kind: 'dovecot', fixtures: false, mechanisms: ['PLAIN'] };
const maildir = (path) => `mail_location = maildir:${path}:LAYOUT=fs`;
const folder = mkdtempSync(join(tmpdir(), 'imap-url-bench-'));
// Dovecot may run as another user, and makes each account's folder in here.
chmodSync(folder, 0o1777);
const server = await startServer({ ...options, config: maildir(join(folder, '%u')), users });
const tlsServer = await startServer({ ...options, config: maildir('~/mail'), tls: true });
const mdboxServer = await startServer(options);
const proxies = [];

async function delayed(port, roundTrip = 20, megabits = Infinity) {
  proxies.push(fork(new URL('delay-proxy.js', import.meta.url), [port, roundTrip, megabits]));
  return (await once(proxies.at(-1), 'message'))[0];
}

function multipart(count) {
  const parts = Array.from({ length: count }, (_, index) => `--b\r\nContent-Type: a/b; name=${index}\r\n\r\nx\r\n`);
  return Buffer.from(
    `Content-Type: multipart/mixed; boundary=b\r\nMIME-Version: 1.0\r\n\r\n${parts.join('')}--b--\r\n`,
  );
}

async function fill() {
  const small = (index) => plainMessage(`small ${index}`, SMALL);
  const write = (...args) => writeMaildir(join(folder, 'alice'), ...args);
  for (const each of [server, mdboxServer]) await each.bulk('alice', 'small', 1000, small);
  if (needs('single', 'thousand', 'scale')) write('many', 10_000, small);
  if (needs('single')) {
    write('more', 50_000, small);
    await mdboxServer.bulk('alice', 'many', 10_000, small);
  }
  if (needs('stream')) await mdboxServer.bulk('alice', 'large', 1, () => plainMessage('large', 64 * MIB));
  await tlsServer.bulk('alice', 'small', 1, small);
  if (needs('spread', 'mailboxes')) {
    for (let number = 1; number <= 50; number++) await server.bulk('alice', `box${number}`, 10, small);
  }
  if (needs('spread')) for (const user in users) await server.bulk(user, 'small', 10, small);
  if (needs('stream', 'memory', 'scale')) {
    await server.bulk('alice', 'large', needs('memory') ? 3 : 2, (index) =>
      plainMessage('large', Math.floor([6.4, 64, 640][index] * MIB)),
    );
  }
  if (needs('list', 'scale')) write('huge', 100_000, (index) => plainMessage(`message ${index}`));
  if (needs('scale')) {
    await server.bulk('alice', 'parts', 2, (index) => multipart([900, 9000][index]));
    await server.bulk('alice', 'encoded', 2, (index) => attachmentMessage([5e6, 5e7][index], 'text/csv').raw);
  }
}

try {
  console.log(
    `Node ${process.version}, ${cpus().length} x ${cpus()[0].model}. Medians; (Nx) is the peer's time over ours.`,
  );
  await fill();
  const near = { port: server.port, user: 'alice', password: server.passwords.alice };
  const mdbox = { ...near, port: mdboxServer.port };
  const far = { ...near, port: await delayed(server.port) };
  const farTls = { ...near, port: await delayed(tlsServer.tlsPort), ca: tlsServer.ca, caFile: join(folder, 'ca.pem') };
  writeFileSync(farTls.caFile, farTls.ca);
  const farUsers = Object.entries(users).map(([user, password]) => ({ ...far, user, password }));
  for (const name of chosen) {
    startGroup(name);
    const start = performance.now();
    // One group's failure fails the run, but does not cost it the other groups' figures.
    await GROUPS[name]({ server, near, mdbox, far, farTls, farUsers, delayed }).catch((error) => {
      console.error(error);
      figure(`Failures of the group ${name}`, 1, { limit: 0 });
    });
    console.log(`\n(${name} took ${Math.round((performance.now() - start) / 1000)} s)`);
  }
  printSummary();
} finally {
  for (const proxy of proxies) proxy.disconnect();
  await Promise.all([server.stop(), tlsServer.stop(), mdboxServer.stop()]);
  rmSync(folder, { recursive: true });
}
// A group that has failed may have left something open.
process.stdout.write('', () => process.exit());
