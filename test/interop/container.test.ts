import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as internal from '#testing-internals';
import { resolveImapUrl } from 'imap-url';
import { startDovecot } from 'imap-url/testing';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { defaultPasswords } from '../support/servers/fixtures.js';
import { withSession } from '../support/servers/imap-session.js';
import { startServer } from '../support/servers/index.js';
import { installed } from '../support/servers/install/cache.js';
import { run } from '../support/servers/run.js';

const checkout = fileURLToPath(new URL('../..', import.meta.url));
const dockerfile = join(checkout, 'fixtures/Dockerfile');

let sandbox, image, address;

// buildah needs no engine. With chroot isolation, the container shares the host's network.
beforeAll(async () => {
  sandbox = new internal.Sandbox();
  const storage = ['--storage-driver', 'vfs', '--root', sandbox.path('images'), '--runroot', sandbox.path('run')];
  const buildah = async (...args) => (await run(['buildah', ...storage, ...args])).trim();
  const limits = ['--isolation', 'chroot', '--ulimit', 'nofile=1024:1024', '--ulimit', 'nproc=1024:1024'];

  const base = await buildah('from', 'scratch');
  await buildah('add', base, installed('base-image'), '/');
  await buildah('config', '--env', 'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin', base);
  await buildah('commit', '--rm', base, /^FROM (.*)/m.exec(readFileSync(dockerfile, 'utf8'))[1]);
  await buildah('bud', ...limits, '--pull-never', '--file', dockerfile, '--tag', 'dovecot', checkout);
  image = JSON.parse(await buildah('inspect', '--type', 'image', 'dovecot')).OCIv1.config;
  const container = await buildah('from', ...limits, '--pull-never', 'dovecot');

  address = await internal.listenOnFreePorts(1, async ([port]) => {
    const flags = ['--isolation', 'chroot', '--env', `LISTEN=127.0.0.1:${port}`];
    await sandbox.start({
      name: "The image's command",
      command: ['buildah', ...storage, 'run', ...flags, container, '--', ...image.Cmd],
      isReady: (log) => log.includes('Dovecot is ready'),
    });
    return `127.0.0.1:${port}`;
  });
}, 1_200_000);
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

test('the kit stores mail on it, and the library reads it', async () => {
  const server = await startDovecot({ running: { address }, users: { alice: defaultPasswords.alice } });
  const url = await server.append('INBOX', 'Subject: mapped\r\n\r\nHello\r\n');
  expect(url).toMatch(/^imap:\/\/alice@localhost\/.*UID=57$/);
  expect(String(await resolveImapUrl(url, server.options))).toContain('Subject: mapped');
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
  const vitest = [join(checkout, 'node_modules/.bin/vitest'), 'run', '--root', checkout, 'test/lists/list.test.ts'];
  expect(await run(vitest, { env: { IMAP_SERVER_ADDRESS: address, NO_COLOR: '1' } })).toMatch(/Tests +\d+ passed/);
});

test('the suite refuses to pretend that it configured a running server', async () => {
  await expect(startServer({ address, mechanisms: ['CRAM-MD5'] })).rejects.toThrow('needs a server of its own');
});

test('the compose file publishes the port that the image listens on, on loopback only', () => {
  const [port] = Object.keys(image.ExposedPorts).map((exposed) => parseInt(exposed));
  expect(image.Env).toContain(`LISTEN=0.0.0.0:${port}`);
  expect(readFileSync(join(checkout, 'fixtures/compose.yaml'), 'utf8')).toContain(`'127.0.0.1:4143:${port}'`);
});
