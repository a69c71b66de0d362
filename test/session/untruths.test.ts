// Replies that would pass for data, and refusals that would pass for an answer.
import { describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { bodyReply } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure, toArray, useServer } from '../support/suite.js';

const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

describe('on Maildir, mail that is expunged between an opening and the fetch behind it', () => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, config: 'mail_location = maildir:~/mail' });
  let boxes = 0;

  async function expungingBefore(pattern, uids) {
    const name = `box${++boxes}`;
    await suite.server.bulk('alice', name, 120, (index) => plainMessage(`${index + 1}`));
    suite.proxy.intercept = async (chunk, { upstream }) => {
      for (const line of String(chunk).split(/(?<=\n)/)) {
        if (pattern.test(line)) await suite.expunge(name, uids);
        upstream.write(line);
      }
    };
    return `${suite.server.url}/${name}`;
  }

  test('is left out of a list', async () => {
    const entries = await toArray(
      suite.resolver.list(await expungingBefore(/FETCH 101/, '105:114'), { preview: true }),
    );
    expect(entries.map(({ envelope }) => +envelope.subject)).toEqual(upTo(120).filter((uid) => uid < 105 || uid > 114));
  });

  test('has its true structure or none', async () => {
    const url = await expungingBefore(/FETCH/, 7);
    const outcome = await suite.resolver.describe(`${url}/;UID=7`).catch((error) => error);
    expect(['MESSAGE_NOT_FOUND', 'Body of 7.\r\n'.length]).toContain(outcome.code ?? outcome.size);
  });

  test.each(['read', 'resolve'])('is not found by %s', async (call) => {
    await failure(suite.resolver[call](`${await expungingBefore(/FETCH/, 7)}/;UID=7`), 'MESSAGE_NOT_FOUND');
  });
});

test('a placeholder that comes without a response code is left out too', async () => {
  const row = (uid, date, size) =>
    `* ${uid} FETCH (UID ${uid} FLAGS () INTERNALDATE "${date} 00:00:00 +0000" RFC822.SIZE ${size} ENVELOPE (${'NIL '.repeat(9)}NIL))`;
  const { resolver, url } = await scripted((line) => {
    if (line.includes('SEARCH')) return [line.includes('UID 2') ? '* SEARCH' : '* SEARCH 1 2 3', '$ OK'];
    if (line.includes('ENVELOPE'))
      return [row(1, '01-Feb-2024', 9), row(2, '01-Jan-1970', 0), row(3, '01-Feb-2024', 9), '$ OK'];
    return line.includes('FETCH') ? ['$ OK'] : undefined;
  });
  expect((await toArray(resolver.list(`${url}/INBOX`))).map(({ uid }) => uid)).toEqual([1, 3]);
});

describe('a search that names 40 of 100 messages', () => {
  const server = (fetched) =>
    scripted((line) => {
      if (line.startsWith('EXAMINE')) return ['* 100 EXISTS', '* OK [UIDVALIDITY 7] Valid', '$ OK'];
      if (line.includes('SEARCH')) return [`* SEARCH ${upTo(40).join(' ')}`, '$ OK'];
      if (line.includes('FETCH')) return [...upTo(fetched).map((uid) => `* ${uid} FETCH (UID ${uid})`), '$ OK'];
    });

  test.each(['/INBOX', '/INBOX?ALL'])('is made whole by a fetch, for %s', async (path) => {
    expect(String(await (await server(100)).resolve(path)).match(/UID=\d+/g)).toHaveLength(100);
  });

  test('is an error if that is short too', async () => {
    const { resolver, url } = await server(40);
    await failure(toArray(resolver.list(`${url}/INBOX`)), 'SERVER_REFUSED', /only 40 of the 100 messages/);
  });
});

describe.each([
  ['refuses', ['$ BAD Unsupported command']],
  ['answers from no mailbox', ['$ OK Nothing']],
])('a server that %s what comes while it is still opening one', (_, early) => {
  test('is waited for from then on', async () => {
    let opening = false;
    const server = await scripted((line, { socket, tags }) => {
      if (opening) return early;
      if (line.startsWith('EXAMINE')) {
        opening = true;
        const tag = tags.at(-1);
        setTimeout(() => {
          opening = false;
          socket.write(`* 1 EXISTS\r\n* OK [UIDVALIDITY 7] Valid\r\n${tag} OK Opened\r\n`);
        }, 5);
        return [];
      }
      if (line.includes('SEARCH')) return ['* SEARCH 5', '$ OK'];
      return line.includes('FETCH') ? bodyReply(5, 'Hello') : undefined;
    });
    expect(String(await server.resolve('/INBOX?SEEN'))).toMatch(/UID=5/);
    expect(String(await server.resolve('/INBOX/;UID=5'))).toBe('Hello');
    expect(server.commands.filter((command) => command.includes('FETCH'))).toHaveLength(1);
  });
});

test('a fetch that is "not in this state" behind a good opening is sent again', async () => {
  let fetches = 0;
  const server = await scripted((line) => {
    if (line.includes('FETCH')) return fetches++ === 0 ? ['$ BAD Not in this state'] : bodyReply(5, 'Hello');
  });
  expect(String(await server.resolve('/INBOX/;UID=5'))).toBe('Hello');
});

test("a fetch that ends after the next mailbox's opening is not given that mailbox's bytes", async () => {
  let [mailbox, late] = [];
  const server = await scripted((line, { tags }) => {
    if (line.startsWith('EXAMINE')) mailbox = line.slice(8);
    if (line.includes('SEARCH')) return ['* SEARCH 5', '$ OK'];
    if (!line.includes('FETCH')) return undefined;
    if (server.commands.length === 3) return (late = [`${tags.at(-1)} OK Fetched`]).slice(1);
    return [...bodyReply(5, mailbox), ...(late?.splice(0) ?? [])];
  });
  expect((await Promise.all(['a', 'b'].map((name) => server.resolve(`/${name}/;UID=5`)))).join()).toBe('a,b');
});
