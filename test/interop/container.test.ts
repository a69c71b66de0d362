import { cpSync, mkdirSync, readFileSync, realpathSync, symlinkSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as internal from '#testing-internals';
import { startDovecot } from 'imap-url/testing';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { defaultPasswords } from '../support/servers/fixtures.js';
import { withSession } from '../support/servers/imap-session.js';
import { startServer } from '../support/servers/index.js';
import { run } from '../support/servers/run.js';
import { trixieProgram } from '../support/servers/trixie.js';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const dockerfile = readFileSync(join(checkout, 'fixtures/Dockerfile'), 'utf8');
const instructions = (name) => [...dockerfile.matchAll(new RegExp(`^${name} (.*)`, 'gm'))].map((match) => match[1]);

let sandbox, address;

// Without a container engine, the image's files are laid out by hand, and its command runs in the Debian 13 folder.
beforeAll(async () => {
  sandbox = new internal.Sandbox();
  const app = sandbox.path('app');
  for (const words of instructions('COPY').map((line) => line.split(' '))) {
    const target = words.pop();
    for (const source of words) {
      cpSync(join(checkout, source), join(app, target, target.endsWith('/') ? source : ''), { recursive: true });
    }
  }
  const modules = realpathSync(join(checkout, 'node_modules'));
  symlinkSync(modules, join(app, 'node_modules'));
  await run([join(modules, '.bin/tsc'), '--project', app, '--noCheck']);
  mkdirSync(sandbox.path('bin'));
  symlinkSync(`/opt/node/${basename(process.execPath)}`, sandbox.path('bin/node'));

  const mounts = { '/opt/node': dirname(process.execPath), [modules]: modules };
  const env = trixieProgram(sandbox, 'env', mounts);
  address = await internal.listenOnFreePorts(1, async ([port]) => {
    const variables = [
      `PATH=${sandbox.path('bin')}:/usr/bin`,
      `TMPDIR=${sandbox.directory}`,
      `LISTEN=127.0.0.1:${port}`,
    ];
    await sandbox.start({
      name: "The image's command",
      command: [env, '-i', '-C', app, ...variables, ...JSON.parse(instructions('CMD')[0])],
      isReady: (log) => log.includes('Dovecot is ready'),
    });
    return `127.0.0.1:${port}`;
  });
});
afterEach(() => vi.unstubAllEnvs());
afterAll(() => sandbox.remove());

test("the image's command serves the fixtures from Dovecot 2.4", async () => {
  const replies = await withSession(internal.parseAddress(address), 'anonymous', 'x@imap-url.invalid', async (run) => [
    await run('CAPABILITY'),
    await run('EXAMINE gray-council'),
    await run('UID FETCH 20 BODY.PEEK[1.2]'),
  ]);
  // Dovecot 2.3 has no REPLACE.
  expect(replies[0]).toContain(' REPLACE');
  expect(replies[1]).toContain('[UIDVALIDITY 385759045]');
  expect(replies[2]).toContain('<;section=1.4>');
});

test('the kit stores mail on it', async () => {
  const server = await startDovecot({ running: { address }, users: { alice: defaultPasswords.alice } });
  expect(await server.append('INBOX', 'Subject: mapped\r\n\r\nHello\r\n')).toMatch(
    /^imap:\/\/alice@localhost\/.*UID=57$/,
  );
});

test('the suite uses it when IMAP_SERVER_ADDRESS is set', async () => {
  vi.stubEnv('IMAP_SERVER_ADDRESS', address);
  const server = await startServer();
  expect(server.options.connectTo).toEqual({ [`localhost:${server.port}`]: address });
  const client = await server.admin('john');
  expect(await client.status('babylon5/personel', { messages: true })).toMatchObject({ messages: 3 });
  await server.stop();
});

test("one of the suite's files passes against it", async () => {
  const vitest = [join(checkout, 'node_modules/.bin/vitest'), 'run', '--root', checkout, 'test/resolver/list.test.ts'];
  expect(await run(vitest, { env: { IMAP_SERVER_ADDRESS: address, NO_COLOR: '1' } })).toMatch(/Tests +\d+ passed/);
});

test('the suite refuses to pretend that it configured a running server', async () => {
  await expect(startServer({ address, mechanisms: ['CRAM-MD5'] })).rejects.toThrow('needs a server of its own');
});

test('the compose file publishes the port that the image listens on, on loopback only', () => {
  const [port] = instructions('EXPOSE');
  expect(instructions('ENV')).toContain(`LISTEN=0.0.0.0:${port}`);
  expect(readFileSync(join(checkout, 'fixtures/compose.yaml'), 'utf8')).toContain(`'127.0.0.1:4143:${port}'`);
});
