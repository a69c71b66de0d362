import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { createCertificate, Sandbox } from '#testing-internals';
import { transform } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { listen } from '../support/proxy.js';
import { useServer } from '../support/suite.js';
import { until } from './watching.js';

const checkout = join(import.meta.dirname, '../..');
const HOST = 'mail.example.org';
const suite = useServer({ kind: 'dovecot', fixtures: false, users: { joe: 'pass' }, mechanisms: ['PLAIN', 'XOAUTH2'] });

/** Puts the manual's worker into a folder, and leads its host through TLS to the suite's proxy. Gives what starts it. */
async function installWorker() {
  const folder = mkdtempSync(join(tmpdir(), 'imap-url-worker-'));
  const [, example] = /^```ts\n(.*?)^```$/ms.exec(readFileSync(join(checkout, 'docs/watching.md'), 'utf8'));
  writeFileSync(join(folder, 'worker.mjs'), (await transform(example, { loader: 'ts' })).code);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(checkout, join(folder, 'node_modules/imap-url'));

  const sandbox = new Sandbox();
  const { certFile, keyFile } = await createCertificate(sandbox, [HOST]);
  const keys = { isServer: true, cert: readFileSync(certFile), key: readFileSync(keyFile) };
  const front = await listen((socket, track) => {
    const client = new TLSSocket(socket, keys);
    pipeline(client, track(connect(suite.proxy.port, '127.0.0.1')), client, () => {});
  });
  onTestFinished(async () => {
    await Promise.all([front.stop(), sandbox.remove()]);
    rmSync(folder, { recursive: true });
  });

  const env = {
    TOKEN_FILE: join(folder, 'token'),
    EXAMPLE_WORLD: JSON.stringify({ hosts: [HOST], ports: { 993: front.port } }),
    NODE_EXTRA_CA_CERTS: certFile,
  };
  function start() {
    const args = ['--require', join(checkout, 'test/package/programs/loopback-only.cjs'), 'worker.mjs'];
    const child = spawn(process.execPath, args, { cwd: folder, env });
    onTestFinished(() => child.kill('SIGKILL'));
    const worker = { child, closed: once(child, 'close'), stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) child[name].on('data', (text) => (worker[name] += text));
    return worker;
  }
  return { start, setToken: (token) => writeFileSync(env.TOKEN_FILE, token) };
}

test("the manual's worker handles each mail once through an outage, an expired token, a bad mail and SIGTERM", async () => {
  const { proxy, server } = suite;
  const { start, setToken } = await installWorker();
  const deliver = (...subjects) => server.bulk('joe', 'INBOX', subjects.length, (n) => plainMessage(subjects[n]));
  const reading = (uid) => new RegExp(`UID FETCH ${uid} .*BODY`);
  /** Holds back the next write that matches. Gives, once it has come, the function that lets it go on. */
  const hold = (pattern) =>
    new Promise((held) => {
      proxy.intercept = async (chunk, { upstream }) => {
        if (pattern.test(chunk)) await new Promise((release) => ((proxy.intercept = undefined), held(release)));
        upstream.write(chunk);
      };
    });
  setToken(server.accessToken('joe'));
  await deliver('one', 'two');

  // Dovecot restarts during a read, and stays away for more tries than a bad mail gets.
  let held = hold(reading(2));
  const first = start();
  const handled = async (subject) => {
    await until(() => first.stdout.includes(subject) || first.child.exitCode !== null);
    expect(first.child.exitCode, first.stderr).toBe(null);
  };
  await held;
  proxy.tamper = (_, { client }) => client.destroy();
  await server.restart();
  proxy.dropAll();
  const connections = proxy.connections;
  await until(() => proxy.connections >= connections + 8);
  proxy.tamper = undefined;
  await handled('two');

  // The token is renewed only once the server has been shown the expired one.
  let replies = '';
  proxy.tamper = (chunk, { client }) => ((replies += chunk), client.write(chunk));
  const expired = server.accessToken('joe', { expiresIn: -3600 });
  held = hold(new RegExp(btoa(`user=joe\x01auth=Bearer ${expired}\x01\x01`).replaceAll('+', '\\+')));
  setToken(expired);
  await deliver('three');
  const refuse = await held;
  setToken(server.accessToken('joe', { expiresIn: 7200 }));
  refuse();
  await handled('three');
  expect(replies).toContain('NO [AUTHENTICATIONFAILED]');

  // The server hangs up at one message, every time.
  proxy.intercept = (chunk, { client, upstream }) =>
    reading(4).test(chunk) ? client.destroy() : upstream.write(chunk);
  await deliver('bad', 'five');
  await handled('five');
  expect(first.stderr.match(/Passed over \S+/g)).toEqual([expect.stringMatching(/;UID=4:$/)]);

  held = hold(reading(6));
  await deliver('six', 'seven');
  const goOn = await held;
  first.child.kill('SIGTERM');
  goOn();
  expect(await first.closed).toEqual([0, null]);
  const second = start();
  await until(() => second.stdout.includes('seven'));
  second.child.kill('SIGTERM');
  expect(await second.closed).toEqual([0, null]);
  expect([first.stdout, second.stdout]).toEqual(['one\ntwo\nthree\nfive\nsix\n', 'seven\n']);
}, 120_000);
