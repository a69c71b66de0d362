// What a webmail backend does for a reader, one step after another. Each step gives the count of what it received.
import { attachmentMessage, plainMessage } from '../support/messages.js';
import { OURS } from './builds.js';
import { connectImapflow, countBytes, TUNED } from './clients.js';
import { forBuilds, row } from './measure.js';

const PAGE = 50;
const MESSAGES = 1000;
const FOLDERS = ['Archive', 'Drafts', 'Junk', 'Sent', 'Trash'];
const TEXT = 'The report is attached. '.repeat(200).trim();
const HTML = `<p>${TEXT}</p><img src="cid:chart@example.org">`;
const [IMAGE, ATTACHMENT] = [40_000, 2_000_000].map((size) => attachmentMessage(size).bytes);
const EXPECTED = 1 + FOLDERS.length + 3 * PAGE + TEXT.length + HTML.length + IMAGE.length + ATTACHMENT.length;

const leaf = (headers, content) =>
  `${headers}\r\nContent-Transfer-Encoding: base64\r\n\r\n${Buffer.from(content).toString('base64').replace(/.{76}/g, '$&\r\n')}`;
const multipart = (type, ...parts) =>
  `Content-Type: multipart/${type}; boundary=${type}\r\n\r\n${parts.map((part) => `--${type}\r\n${part}\r\n`).join('')}--${type}--`;
const REPORT = `Subject: Report\r\nMIME-Version: 1.0\r\n${multipart(
  'mixed',
  multipart(
    'related',
    multipart('alternative', leaf('Content-Type: text/plain', TEXT), leaf('Content-Type: text/html', HTML)),
    leaf('Content-Type: image/png\r\nContent-ID: <chart@example.org>', IMAGE),
  ),
  leaf('Content-Type: application/pdf\r\nContent-Disposition: attachment; filename=report.pdf', ATTACHMENT),
)}\r\n`;

async function collect(entries) {
  const all = [];
  for await (const entry of entries) all.push(entry);
  return all;
}

/** `download` gets the image and the attachment. */
const ours =
  ({ createResolver, withImapSearch }, download) =>
  ({ port, user, password }) => {
    const resolver = createResolver({ credentials: { host: '127.0.0.1', user, password }, idleTimeout: Infinity });
    const server = `imap://${user}@127.0.0.1:${port}`;
    const page = (url) => collect(resolver.list(url, { order: 'newest', limit: PAGE }));
    async function visit() {
      let count = (await collect(resolver.list(server))).length;
      const inbox = await page(`${server}/INBOX`);
      const { text, html, inlineParts, attachments } = await resolver.read(inbox[0].url);
      count += inbox.length + text.length + html.length;
      for (const { url } of [...inlineParts, ...attachments]) count += await download(resolver, url);
      count += (await page(withImapSearch(`${server}/INBOX`, { subject: 'invoice' }))).length;
      return count + (await page(`${server}/Archive`)).length;
    }
    return { visit, close: resolver.close };
  };

const leaves = (node) => node.childNodes?.flatMap(leaves) ?? [node];

/** It keeps a mailbox open without checking it, asks for no subscriptions, and gets each part whole and decoded. */
async function imapflow(account, compresses) {
  const client = await connectImapflow(account, { ...TUNED, disableCompression: !compresses });
  const summary = { uid: true, flags: true, internalDate: true, size: true, envelope: true };
  async function page(mailbox) {
    if (client.mailbox.path !== mailbox) await client.mailboxOpen(mailbox, { readOnly: true });
    return client.fetchAll(`${Math.max(1, client.mailbox.exists - PAGE + 1)}:*`, summary);
  }
  async function visit() {
    let count = (await client.list({ listOnly: true })).length;
    const inbox = await page('INBOX');
    count += inbox.length;
    const fetch = (query, options) => client.fetchOne(String(inbox.at(-1).uid), query, { uid: true, ...options });
    const parts = leaves((await fetch({ bodyStructure: true })).bodyStructure);
    for (const type of ['text/', 'image/', 'application/']) {
      const bodyParts = parts.filter((node) => node.type.startsWith(type)).map((node) => node.part);
      count += await countBytes((await fetch({ bodyParts }, { binary: true })).bodyParts.values());
    }
    const matches = await client.search({ subject: 'invoice' }, { uid: true });
    count += (await client.fetchAll(matches.slice(-PAGE), summary, { uid: true })).length;
    return count + (await page('Archive')).length;
  }
  return { visit, close: () => client.close() };
}

const READERS = {
  ...forBuilds(({ library }) =>
    ours(library, async (resolver, url) => (await resolver.resolve(url, { decode: true })).length),
  ),
  'tuned imapflow': imapflow,
};
const OVER_HTTP = {
  'ours, with the files as HTTP responses': ours(OURS.library, async (resolver, url) =>
    countBytes((await resolver.fetch(url)).body),
  ),
};

export async function storeVisitMail(server) {
  const message = (index) => plainMessage(`${index % 10 ? 'news' : 'invoice'} ${index}`, 4096);
  await server.bulk('john', 'INBOX', MESSAGES, (index) => (index === MESSAGES - 1 ? REPORT : message(index)));
  for (const folder of FOLDERS) await server.bulk('john', folder, folder === 'Archive' ? MESSAGES : 0, message);
}

/** `compresses` is for a limited link, and lets imapflow use COMPRESS. */
export async function compareVisits(link, account, { rounds = 5, compresses } = {}) {
  async function compare(title, warmUps, contender) {
    const contenders = {};
    for (const [name, open] of Object.entries({ ...READERS, ...(!compresses && OVER_HTTP) }))
      contenders[name] = await contender(() => open(account, compresses));
    const within = { 'tuned imapflow': { limit: compresses ? 1.2 : 1, goal: 1 } };
    await row(`A reader's visit, ${title}, ${link}`, contenders, { rounds, warmUps, expected: EXPECTED, within });
  }

  await compare('new connection', 1, (open) => async () => {
    const start = performance.now();
    const reader = await open();
    const result = { bytes: await reader.visit(), milliseconds: performance.now() - start };
    await reader.close();
    return result;
  });

  const readers = [];
  await compare('logged in', 2, async (open) => {
    readers.push(await open());
    return readers.at(-1).visit;
  });
  for (const reader of readers) await reader.close();
}
