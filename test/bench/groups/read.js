import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { ImapFlow } from 'imapflow';
import { simpleParser } from 'mailparser';
import MailComposer from 'nodemailer/lib/mail-composer';
import { plainMessage } from '../../support/messages.js';
import { startProxy } from '../../support/proxy.js';
import { figure, forBuilds, isChosen, mapValues, round, row } from '../measure.js';

const host = '127.0.0.1';
const PEER = 'imapflow with mailparser';
const PARAGRAPHS = Array.from(
  { length: 20 },
  (_, index) => `Absatz ${index}: ${'Grüße aus dem Büro. '.repeat(4)}Ende.`,
);
const text = PARAGRAPHS.join('\n\n');
const html = PARAGRAPHS.map((paragraph) => `<p style="margin: 0 0 1em; color: #222">${paragraph}</p>`).join('\n');
const MAILS = {
  'plain text': { text },
  'text and HTML': { text, html },
  'HTML alone': { html },
  attachment: { text, html, attachments: [{ filename: 'scan.pdf', content: randomBytes(20e6) }] },
};

const resolversFor = ({ user, password }) =>
  forBuilds(({ library }) => library.createResolver({ credentials: { host, user, password }, idleTimeout: Infinity }));
const closeAll = (resolvers) => Promise.all(Object.values(resolvers).map(({ close }) => close()));

/** All give the number of paragraphs that they found, on a connection that has the mailbox open. */
async function open({ port, user, password }, mailbox = 'read') {
  const resolvers = resolversFor({ user, password });
  const auth = { user, pass: password };
  const client = new ImapFlow({
    host,
    port,
    auth,
    secure: false,
    doSTARTTLS: false,
    logger: false,
    disableAutoIdle: true,
  });
  await client.connect();
  await client.mailboxOpen(mailbox, { readOnly: true });
  const count = (message) => message.text.split('Ende.').length - 1;
  return {
    readers: (uid) => ({
      ...mapValues(
        resolvers,
        ({ read }) =>
          async () =>
            count(await read(`imap://${user}@${host}:${port}/${mailbox}/;UID=${uid}`)),
      ),
      async [PEER]() {
        const query = { source: true, flags: true, internalDate: true, size: true };
        const { source } = await client.fetchOne(String(uid), query, { uid: true });
        // Spared the work whose results ours does not give.
        return count(await simpleParser(source, { skipTextToHtml: true, skipTextLinks: true, skipImageLinks: true }));
      },
    }),
    close: () => Promise.all([closeAll(resolvers), client.logout()]),
  };
}

/** Times each after a pause, so that neither pays for collecting the other's garbage. */
function rested(readers) {
  const rest = (read) => async () => {
    await setTimeout(300);
    const start = performance.now();
    return { bytes: await read(), milliseconds: performance.now() - start };
  };
  return Object.fromEntries(Object.entries(readers).map(([name, read]) => [name, rest(read)]));
}

async function bytesMoved(account, uid) {
  const proxy = await startProxy(account.port, { record: false });
  const clients = await open({ ...account, port: proxy.port });
  const bytes = [];
  const readers = clients.readers(uid);
  for (const read of [readers.ours, readers[PEER]]) {
    await read();
    proxy.reset();
    await read();
    bytes.push(proxy.bytes);
  }
  await clients.close();
  await proxy.stop();
  return bytes;
}

/** Markup whose cost to a plain parser or converter grows faster than its length. */
const HOSTILE = {
  'unclosed elements': (count) => '<div><img src="cid:a">'.repeat(count),
  'stray end tags': (count) => '<b>'.repeat(count) + '</i>'.repeat(4 * count),
  'nested quotes': (count) => '<blockquote>a quoted a'.repeat(count),
  'words in nested links': (count) => '<a href=x>a a a a a a '.repeat(count),
  'styles with images': (count) => `<style>${'a{b:image-set(url(//a/'.repeat(count)}</style>`,
  'entities in a style': (count) => `<p style="${'url(&quot;cid:a&quot;)'.repeat(count)}">`,
  'a long style over many children': (count) =>
    `<p style="${'display:x;'.repeat(count)}">${'<b>a</b>'.repeat(count / 10)}`,
  'padding and unclosed blocks': (count) => '<b style=display:block>&zwnj; '.repeat(count),
};
const HOSTILE_TEXT = {
  'long words that look like links': (count) => `${'http://a.(@'.repeat(360)} `.repeat(count / 200),
};

/** 8 kB of styles, and 40 kB in all. */
const NEWSLETTER = `<style>${'.a { color: #222 }\n'.repeat(420)}</style>${html.repeat(11)}`;

export default {
  async hostile({ server, near: { port, user, password } }) {
    const resolvers = resolversFor({ user, password });
    const attachments = [{ cid: 'a', contentType: 'image/png', content: 'a' }];
    const calls = {
      Read: async ({ read }, url) => (await read(url, { inlineImages: 'data' })).text,
      Render: async ({ fetch }, url) => (await fetch(url, { render: true, remoteImages: true })).text(),
    };
    for (const [name, make] of Object.entries({ ...HOSTILE, ...HOSTILE_TEXT })) {
      const kind = name in HOSTILE ? 'html' : 'text';
      const titleOf = (verb) => `${verb} 100 kB with ${name}`;
      if (!Object.keys(calls).some((verb) => isChosen(titleOf(verb)))) continue;
      const store = async (count) => {
        const raw = await new MailComposer({ [kind]: `${make(count)}<p>Ende.`, attachments }).compile().build();
        return (await server.append('hostile', raw)).replace(/\/\/[^/]*/, `//${user}@${host}:${port}`);
      };
      const [small, large] = [await store(5000), await store(50_000)];
      for (const [verb, call] of Object.entries(calls)) {
        const reader = (resolver, url) => async () => (await call(resolver, url)).split('Ende.').length - 1;
        const contenders = {
          ...mapValues(resolvers, (resolver) => reader(resolver, small)),
          'ten times as much': reader(resolvers.ours, large),
        };
        const times = await row(titleOf(verb), contenders, { rounds: 5, warmUps: 1, expected: 1 });
        const growth = times && times['ten times as much'] / times.ours;
        if (times) figure(`${titleOf(verb)}: growth at ten times as much`, growth, { unit: 'x', limit: 30, goal: 20 });
      }
    }
    await closeAll(resolvers);
  },

  async previews({ server, near: { port, user, password } }) {
    const proxy = await startProxy(port, { record: false });
    const resolvers = resolversFor({ user, password });
    const short = Object.fromEntries(Object.entries(MAILS).slice(0, -1));
    const mails = {
      ...short,
      'a newsletter': { text, html: NEWSLETTER },
      'a newsletter in HTML alone': { html: NEWSLETTER },
    };
    for (const [index, [name, mail]] of Object.entries(mails).entries()) {
      const title = `50 previews, ${name}`;
      if (!isChosen(title)) continue;
      const raw = await new MailComposer({ from: 'office@example.org', ...mail, newline: 'win' }).compile().build();
      await server.bulk('alice', `previews${index}`, 50, () => raw);
      const url = `imap://${user}@${host}:${proxy.port}/previews${index}`;
      const page = (resolver, preview) => async () => {
        let count = 0;
        for await (const entry of resolver.list(url, { limit: 50, preview })) {
          if (!preview || entry.preview.startsWith('Absatz 0')) count++;
        }
        return count;
      };
      const contenders = {
        ...mapValues(resolvers, (resolver) => page(resolver, true)),
        'without previews': page(resolvers.ours, false),
      };
      await row(title, contenders, { rounds: 7, expected: 50 });
      proxy.reset();
      await contenders.ours();
      figure(`${title}: round trips`, proxy.roundTrips, { limit: 2 });
      figure(`${title}: bytes moved, for mail of ${round(raw.length / 1000)} kB`, proxy.bytes / 1000, { unit: ' kB' });
    }
    await closeAll(resolvers);
    await proxy.stop();
  },

  async read({ server, near, far }) {
    const head = { from: 'Büro <office@example.org>', to: 'alice@example.org', subject: 'Prüfbericht' };
    const raws = await Promise.all(
      Object.values(MAILS).map((mail) => new MailComposer({ ...head, ...mail, newline: 'win' }).compile().build()),
    );
    await server.bulk('alice', 'read', 1000, (index) => raws[index] ?? plainMessage(`filler ${index}`));
    await server.bulk('alice', 'read-few', 2, (index) => raws[index]);
    const [nearby, distant, few] = [await open(near), await open(far), await open(near, 'read-few')];
    const expected = PARAGRAPHS.length;
    const often = { rounds: 500, warmUps: 200, expected };

    for (const [index, name] of Object.keys(MAILS).slice(0, -1).entries()) {
      const title = `Read ${round(raws[index].length / 1000)} kB, ${name}, loopback`;
      await row(title, nearby.readers(index + 1), { ...often, faster: { [PEER]: { limit: 0.2, goal: 1 } } });
    }
    await row('Read text and HTML from a mailbox of 2, which ours opens again', few.readers(2), often);
    await row('Read plain text, 20 ms', distant.readers(1), { rounds: 15, expected });
    await row('Read text and HTML, 20 ms', distant.readers(2), { rounds: 15, expected });
    // Dovecot allows a user ten connections, and with another build beside ours these hold six.
    await Promise.all([distant.close(), few.close()]);

    const title = 'Read a message with an attachment of 20 MB, loopback';
    const faster = { [PEER]: { limit: 20 } };
    if (await row(title, rested(nearby.readers(raws.length)), { rounds: 7, expected, faster })) {
      const [ours, theirs] = await bytesMoved(near, raws.length);
      figure(`${title}: our share of the peer's bytes`, (100 * ours) / theirs, { unit: '%', limit: 1 });
    }
    await nearby.close();
  },
};
