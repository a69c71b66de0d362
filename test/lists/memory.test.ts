import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { CREDENTIALS } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { useServer } from '../support/suite.js';

const suite = useServer({ kind: 'dovecot', fixtures: false });

/** Runs a function of a resolver and a URL in a process with a heap of 128 MiB, and gives its result or error code. */
async function inSmallHeap(work, url, options) {
  const script = `import { createResolver } from 'imap-url';
    const resolver = createResolver(${JSON.stringify(options)});
    console.log(JSON.stringify(await (${work})(resolver, ${JSON.stringify(url)}).catch((error) => error.code ?? error.stack)));`;
  const flags = ['--max-old-space-size=128', '--input-type=module', '-e', script];
  const cwd = fileURLToPath(new URL('../..', import.meta.url));
  return JSON.parse((await promisify(execFile)(process.execPath, flags, { cwd })).stdout);
}

async function senders({ list }, url) {
  const counts = [];
  for await (const { envelope } of list(url, { preview: true })) counts.push(envelope.from?.length ?? 0);
  return counts;
}

const fromMany = (count) => () => `From: ${'a@b,'.repeat(count)}c@d\r\nSubject: Many\r\n\r\nHello\r\n`;

test.each([
  [24, 26_000],
  [300, 1000],
])('%i mails from %i addresses each are listed, with the first thousand', async (messages, addresses) => {
  await suite.server.bulk('alice', `from${addresses}`, messages, fromMany(addresses));
  const url = `${suite.server.url}/from${addresses}`;
  expect(await inSmallHeap(senders, url, suite.server.options)).toEqual(Array(messages).fill(1000));
});

const nest = `${'('.repeat(70)}${')'.repeat(70)}`.repeat(3500);
const uids = Array.from({ length: 64 }, (_, index) => index + 1);

test.each(['ENVELOPE', 'FLAGS'])(
  'a reply whose every %s is nothing but nested lists ends in an error',
  async (item) => {
    const { url } = await scripted((line) => {
      if (line.startsWith('EXAMINE')) return ['* 64 EXISTS', '* OK [UIDVALIDITY 7] Valid', '$ OK'];
      if (line.includes('SEARCH')) return [`* SEARCH ${uids.join(' ')}`, '$ OK'];
      if (!line.includes('FETCH')) return undefined;
      const rows = line.includes('ENVELOPE') ? uids.map((uid) => `* ${uid} FETCH (UID ${uid} ${item} (${nest}))`) : [];
      return [...rows, '$ OK'];
    });
    expect(await inSmallHeap(senders, `${url}/INBOX`, { credentials: CREDENTIALS })).toBe('SERVER_REFUSED');
  },
);

test('a list of mailboxes that is nothing but attributes keeps only the first of each', async () => {
  const lines = uids.map((uid) => `* LIST (${'ab '.repeat(100_000)}) "/" m${uid}`);
  const { url } = await scripted((line) => (line.startsWith('LIST') ? [...lines, '$ OK'] : undefined));
  async function attributes({ list }, url) {
    let count = 0;
    for await (const entry of list(url)) count += entry.attributes.length;
    return count;
  }
  expect(await inSmallHeap(attributes, url, { credentials: CREDENTIALS })).toBe(64 * 32);
});
