import { createResolver, ImapUrlError } from 'imap-url';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished } from 'vitest';
import { plainMessage } from './messages.js';
import { startProxy } from './proxy.js';
import { startServer } from './servers/index.js';

/**
 * Gives a test file a server, a recording proxy before it, and for each test a new resolver that dials through it.
 * The properties are set once the hooks have run.
 */
export function useServer(options) {
  let mailboxes = 0;
  const suite = {
    /** A resolver that lasts for one test. */
    resolverWith: (more) => testResolver({ ...suite.options, ...more }),
    /** A new mailbox of alice's in which UIDs differ from sequence numbers. */
    async mailbox(messages = [], name = `box${++mailboxes}`) {
      const admin = await suite.server.admin();
      await admin.mailboxCreate(name);
      await admin.append(name, plainMessage('expunged'));
      await admin.mailboxOpen(name);
      await admin.messageDelete('1:*');
      await admin.logout();
      const urls = [];
      for (const raw of messages) urls.push(await suite.server.append(name, raw));
      return { name, url: `${suite.server.url}/${encodeURIComponent(name)}`, urls };
    },
    async expunge(name, uid) {
      const admin = await suite.server.admin();
      await admin.mailboxOpen(name);
      await admin.messageDelete(String(uid), { uid: true });
      await admin.logout();
    },
  };
  beforeAll(async () => {
    const server = (suite.server = await startServer(options));
    suite.proxy = await startProxy(dialPort(server));
    const via = `127.0.0.1:${suite.proxy.port}`;
    const hosts = [`localhost:${server.port}`, 'minbari.example.org:143', 'psicorp.example.org:143'];
    suite.options = { ...server.options, connectTo: Object.fromEntries(hosts.map((host) => [host, via])) };
    // The other servers offer COMPRESS, which a busy machine may turn on, and behind which the proxy reads nothing.
    if (server.kind !== 'dovecot') suite.options.compress = false;
  });
  beforeEach(() => {
    suite.proxy.reset();
    suite.resolver = suite.resolverWith();
  });
  afterAll(async () => {
    await suite.proxy?.stop();
    await suite.server?.stop();
  });
  return suite;
}

function dialPort({ port, options }) {
  return Number(options.connectTo?.[`localhost:${port}`]?.split(':').at(-1) ?? port);
}

export function testResolver(options) {
  const resolver = createResolver(options);
  onTestFinished(() => resolver.close());
  return resolver;
}

/** Checks that a promise, or a function, fails with this code and for this reason. Gives the error. */
export async function failure(work, code, reason = /./) {
  const error = await (async () => (typeof work === 'function' ? work() : work))().then(
    (value) => expect.unreachable(`expected ${code}, got ${String(value).slice(0, 80)}`),
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(ImapUrlError);
  expect({ code: error.code, message: error.message }).toEqual({ code, message: expect.stringMatching(reason) });
  return error;
}

export async function toArray(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export async function readAll(stream) {
  return Buffer.concat(await toArray(stream));
}
