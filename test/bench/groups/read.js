import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { createResolver } from 'imap-url';
import { ImapFlow } from 'imapflow';
import { simpleParser } from 'mailparser';
import MailComposer from 'nodemailer/lib/mail-composer';
import { plainMessage } from '../../support/messages.js';
import { startProxy } from '../../support/proxy.js';
import { race, report, round, target } from '../measure.js';

const host = '127.0.0.1';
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

/** Both give the number of paragraphs that they found, on a connection that has the mailbox open. */
async function open({ port, user, password }, mailbox = 'read') {
  const resolver = createResolver({ credentials: { host, user, password }, idleTimeout: Infinity });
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
      ours: async () => count(await resolver.read(`imap://${user}@${host}:${port}/${mailbox}/;UID=${uid}`)),
      async 'imapflow with mailparser'() {
        const query = { source: true, flags: true, internalDate: true, size: true };
        const { source } = await client.fetchOne(String(uid), query, { uid: true });
        // Spared the work whose results ours does not give.
        return count(await simpleParser(source, { skipTextToHtml: true, skipTextLinks: true, skipImageLinks: true }));
      },
    }),
    close: () => Promise.all([resolver.close(), client.logout()]),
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
  for (const read of Object.values(clients.readers(uid))) {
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
    const resolver = createResolver({ credentials: { host, user, password } });
    const attachments = [{ cid: 'a', contentType: 'image/png', content: 'a' }];
    const calls = {
      Read: async (url) => (await resolver.read(url, { inlineImages: 'data' })).text,
      Render: async (url) => (await resolver.fetch(url, { render: true, remoteImages: true })).text(),
    };
    for (const [name, make] of Object.entries({ ...HOSTILE, ...HOSTILE_TEXT })) {
      const kind = name in HOSTILE ? 'html' : 'text';
      const store = async (count) => {
        const raw = await new MailComposer({ [kind]: `${make(count)}<p>Ende.`, attachments }).compile().build();
        return (await server.append('hostile', raw)).replace(/\/\/[^/]*/, `//${user}@${host}:${port}`);
      };
      const [small, large] = [await store(5000), await store(50_000)];
      for (const [verb, call] of Object.entries(calls)) {
        const reader = (url) => async () => (await call(url)).split('Ende.').length - 1;
        const contenders = { ours: reader(small), 'ten times as much': reader(large) };
        const times = await race(contenders, { rounds: 3, warmUps: 1, expected: 1 });
        report(`${verb} 100 kB of ${kind === 'html' ? 'HTML' : 'text'} with ${name}`, times);
        const growth = times['ten times as much'] / times.ours;
        target('ten times as much takes under 20x the time', `${round(growth)}x`, growth < 20);
      }
    }
    await resolver.close();
  },

  async previews({ server, near: { port, user, password } }) {
    const proxy = await startProxy(port, { record: false });
    const resolver = createResolver({ credentials: { host, user, password } });
    const short = Object.fromEntries(Object.entries(MAILS).slice(0, -1));
    const mails = {
      ...short,
      'a newsletter': { text, html: NEWSLETTER },
      'a newsletter in HTML alone': { html: NEWSLETTER },
    };
    for (const [index, [name, mail]] of Object.entries(mails).entries()) {
      const raw = await new MailComposer({ from: 'office@example.org', ...mail, newline: 'win' }).compile().build();
      await server.bulk('alice', `previews${index}`, 50, () => raw);
      const url = `imap://${user}@${host}:${proxy.port}/previews${index}`;
      const page = (preview) => async () => {
        let count = 0;
        for await (const entry of resolver.list(url, { limit: 50, preview })) {
          if (!preview || entry.preview.startsWith('Absatz 0')) count++;
        }
        return count;
      };
      const times = await race({ ours: page(true), 'without previews': page(false) }, { rounds: 7, expected: 50 });
      report(`A page of 50 with previews, each ${round(raw.length / 1000)} kB, ${name}`, times);
      proxy.reset();
      await page(true)();
      target('two round trips', `${proxy.roundTrips}, with ${round(proxy.bytes / 1000)} kB`, proxy.roundTrips === 2);
    }
    await resolver.close();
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
    const gain = (times) => times['imapflow with mailparser'] / times.ours;

    for (const [index, name] of Object.keys(MAILS).slice(0, -1).entries()) {
      const times = await race(nearby.readers(index + 1), { rounds: 500, warmUps: 200, expected });
      report(
        `Read a message of ${round(raws[index].length / 1000)} kB, ${name}, from a mailbox of 1,000 on loopback`,
        times,
      );
      target('no slower than imapflow with mailparser', `${round(gain(times))}x`, gain(times) >= 1);
    }
    const examined = await race(few.readers(2), { rounds: 500, warmUps: 200, expected });
    report('Read the one with text and HTML from a mailbox of 2, which ours opens again', examined);
    report('Read the one with plain text, at 20 ms', await race(distant.readers(1), { rounds: 15, expected }));
    report('Read the one with text and HTML, at 20 ms', await race(distant.readers(2), { rounds: 15, expected }));

    const times = await race(rested(nearby.readers(raws.length)), { rounds: 7, expected });
    report('Read a message with an attachment of 20 MB, on loopback', times);
    target('at least 20x faster than imapflow with mailparser', `${round(gain(times))}x`, gain(times) >= 20);
    const [ours, theirs] = await bytesMoved(near, raws.length);
    target('under 1% of their bytes', `${ours} of ${theirs}, ${round((100 * ours) / theirs)}%`, ours < theirs / 100);
    await Promise.all([nearby.close(), distant.close(), few.close()]);
  },
};
