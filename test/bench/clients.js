/**
 * The contenders, behind one interface. `open(account)` logs in, where `account` is `{ port, user, password, ca }` and
 * `ca` means implicit TLS. `fetch(mailbox, uids)` and `stream(mailbox, uid)` give the number of bytes received, as does
 * `fetchEach(mailboxes, uids)` where a contender can ask several mailboxes at once. `countEach(mailboxes, word)` and
 * `searchEach` give the number of messages with the word in their subjects.
 */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import NodeImap from 'imap';
import { ImapFlow } from 'imapflow';
import { forBuilds } from './builds.js';

const host = '127.0.0.1';
const curlRunner = fork(new URL('curl-runner.js', import.meta.url));
curlRunner.unref();
curlRunner.channel.unref();

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const urlOf = ({ port, user, ca }, mailbox, uid) =>
  `imap${ca ? 's' : ''}://${user}@${host}:${port}/${mailbox}/;UID=${uid}`;

export async function countBytes(stream) {
  let bytes = 0;
  for await (const chunk of stream) bytes += chunk.length;
  return bytes;
}

/** What opens a client, for each build of ours. */
export const OUR_CLIENTS = forBuilds(
  ({ library }) =>
    (account, options) =>
      ours(library, account, options),
);

/** A warm one has its URLs from a list, and so with UIDVALIDITY, unless it is `unpinned`. */
function ours({ createResolver }, account, { warm, unpinned } = {}) {
  const { user, password, ca } = account;
  const resolver = createResolver({ credentials: { host, user, password }, tls: ca && { ca }, idleTimeout: Infinity });
  const searchUrl = (mailbox, word) => urlOf(account, mailbox).replace(/\/;.*/, `?SUBJECT%20${word}`);
  const prefixes = {};
  async function prefixOf(mailbox) {
    const bare = urlOf(account, mailbox, '');
    if (!warm || unpinned) return bare;
    for await (const { url } of resolver.list(bare.replace(/\/;.*/, ''), { limit: 1 })) return url.replace(/\d+$/, '');
  }
  async function fetch(mailbox, uids) {
    const prefix = (prefixes[mailbox] ??= await prefixOf(mailbox));
    const messages = await Promise.all(uids.map((uid) => resolver.resolve(prefix + uid)));
    return sum(messages.map(({ length }) => length));
  }
  return {
    fetch,
    fetchEach: async (mailboxes, uids) => sum(await Promise.all(mailboxes.map((mailbox) => fetch(mailbox, uids)))),
    stream: (mailbox, uid) => countBytes(resolver.stream(urlOf(account, mailbox, uid))),
    list: (mailbox, limit) => resolver.list(urlOf(account, mailbox).replace(/\/;.*/, ''), { order: 'newest', limit }),
    countEach: async (mailboxes, word) =>
      sum(await Promise.all(mailboxes.map((mailbox) => resolver.count(searchUrl(mailbox, word))))),
    searchEach: async (mailboxes, word) =>
      (await Promise.all(mailboxes.map((mailbox) => resolver.resolve(searchUrl(mailbox, word))))).join('').split('\n')
        .length - 1,
    close: resolver.close,
  };
}

/** Spares the round trips of ENABLE, COMPRESS and AUTHENTICATE's challenge. No option spares ID or NAMESPACE. */
export const TUNED = { disableAutoEnable: true, disableCompression: true, loginMethod: 'LOGIN' };

export async function connectImapflow({ port, user, password, ca }, { loginMethod, ...options } = {}) {
  const auth = { user, pass: password, loginMethod };
  const client = new ImapFlow({
    host,
    port,
    auth,
    secure: Boolean(ca),
    tls: { ca },
    doSTARTTLS: false,
    logger: false,
    disableAutoIdle: true,
    ...options,
  });
  await client.connect();
  return client;
}

function overImapflow(client, { fetch, chunkSize, reopens }) {
  const open = (mailbox) => client.mailbox.path === mailbox || client.mailboxOpen(mailbox, { readOnly: true });
  async function searchEach(mailboxes, subject) {
    let matches = 0;
    for (const mailbox of mailboxes) {
      await open(mailbox);
      matches += (await client.search({ subject }, { uid: true })).length;
    }
    return matches;
  }
  return {
    searchEach,
    countEach: searchEach,
    async fetch(mailbox, uids) {
      await open(mailbox);
      // A row without a source tells of a flag that curl has set.
      return sum((await fetch(uids)).map(({ source }) => source?.length ?? 0));
    },
    async stream(mailbox, uid) {
      await open(mailbox);
      return countBytes((await client.download(String(uid), undefined, { uid: true, chunkSize })).content);
    },
    async *list(mailbox, limit = Infinity) {
      await (reopens ? client.mailboxOpen(mailbox, { readOnly: true }) : open(mailbox));
      const range = `${Math.max(1, client.mailbox.exists - limit + 1)}:*`;
      yield* client.fetch(range, { flags: true, internalDate: true, size: true, envelope: true });
    },
    close: () => client.close(),
  };
}

/** The default options, one `fetchOne` for each URL, and the mailbox opened again for each list. */
export async function imapflow(account) {
  const client = await connectImapflow(account);
  const fetch = (uids) => Promise.all(uids.map((uid) => client.fetchOne(String(uid), { source: true }, { uid: true })));
  return overImapflow(client, { fetch, reopens: true });
}

/** A short login, large chunks, and one `fetchAll` for the lot. The benchmark's UIDs are consecutive. */
export async function tuned(account) {
  const client = await connectImapflow(account, TUNED);
  const fetch = (uids) => client.fetchAll(`${uids[0]}:${uids.at(-1)}`, { source: true }, { uid: true });
  return overImapflow(client, { fetch, chunkSize: 4 * 2 ** 20 });
}

/** One `fetch` for each URL. */
export async function nodeImap({ port, user, password, ca }) {
  const client = new NodeImap({ host, port, user, password, tls: Boolean(ca), tlsOptions: { ca }, keepalive: false });
  client.connect();
  await once(client, 'ready');
  let opened;
  async function fetchOne(uid) {
    let bytes = 0;
    const request = client.fetch(uid, { bodies: '' });
    request.on('message', (message) =>
      message.on('body', (body) => body.on('data', ({ length }) => (bytes += length))),
    );
    await once(request, 'end');
    return bytes;
  }
  async function fetch(mailbox, uids) {
    if (opened !== mailbox) await promisify(client.openBox).call(client, (opened = mailbox), true);
    return sum(await Promise.all(uids.map(fetchOne)));
  }
  return {
    fetch,
    stream: (mailbox, uid) => fetch(mailbox, [uid]),
    close: () => client.on('error', () => {}).destroy(),
  };
}

/** Gives curl's own times, which leave out its start. When `warm`, a first URL opens the connection and is not counted. */
export function curl(account, { warm } = {}) {
  async function run(urls, format, ...flags) {
    const login = ['-u', `${account.user}:${account.password}`, ...(account.ca ? ['--cacert', account.caFile] : [])];
    const args = ['-sS', '--noproxy', '*', ...login, '-w', `%{stderr}${format}\n`, ...flags, ...urls];
    curlRunner.channel.ref();
    curlRunner.send(args);
    const [{ failed, bytes, stderr }] = await once(curlRunner, 'message');
    curlRunner.channel.unref();
    if (failed) throw new Error(`curl failed: ${stderr}`);
    return { bytes, numbers: stderr.trim().split(/\s/).map(Number) };
  }
  return {
    async fetch(mailbox, uids) {
      const first = warm ? [`${urlOf(account, mailbox, uids[0])}/;PARTIAL=0.1`] : [];
      const { bytes, numbers } = await run(
        [...first, ...uids.map((uid) => urlOf(account, mailbox, uid))],
        '%{time_total}',
      );
      return { bytes: bytes - first.length, milliseconds: 1000 * sum(numbers.slice(first.length)) };
    },
    // A pipe would slow curl down. Its own count leaves out what came in with the reply's first line.
    async stream(mailbox, uid) {
      const format = '%{time_total} %{time_pretransfer} %{size_download}';
      const [end, start, bytes] = (await run([urlOf(account, mailbox, uid)], format, '-o', '/dev/null')).numbers;
      return { bytes: Math.ceil(bytes / 2 ** 20) * 2 ** 20, milliseconds: 1000 * (end - start) };
    },
    close() {},
  };
}
