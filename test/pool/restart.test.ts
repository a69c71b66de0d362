import { ImapUrlError } from 'imap-url';
import { expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';

const suite = useServer();

test('a restart in the middle of a burst gives each call its own bytes or an error, and the pool recovers', async () => {
  const message = (uid) => plainMessage(`uid ${uid}`, 20_000);
  await suite.server.bulk('alice', 'many', 2000, (index) => message(index + 1));
  const resolve = (uid) => suite.resolver.resolve(`${suite.server.url}/many/;UID=${uid}`);
  let restarted;
  // The server's bytes are held back from the restart on, so the burst cannot outrun it.
  suite.proxy.tamper = (chunk, link) => {
    if (suite.proxy.bytes > 3_000_000 && !restarted) {
      for (const each of suite.proxy.links) each.held = true;
      restarted = suite.server.restart();
    }
    if (!link.held) link.client.write(chunk);
  };
  const outcomes = await Promise.all(
    Array.from({ length: 2000 }, (_, index) =>
      resolve(index + 1).then(
        (bytes) => bytes.equals(message(index + 1)),
        (error) => error instanceof ImapUrlError,
      ),
    ),
  );
  expect(restarted).toBeDefined();
  expect(new Set(outcomes)).toEqual(new Set([true]));
  await restarted;
  expect(await resolve(2000)).toEqual(message(2000));
});

test('a stream goes on after a restart', async () => {
  const raw = plainMessage('large', 20_000_000);
  const chunks = [];
  for await (const chunk of suite.resolver.stream((await suite.mailbox([raw])).urls[0])) {
    if (chunks.push(chunk) > 1) continue;
    // The windows that the stream reads ahead come in first, so that none is asked for while the server is down.
    await expect.poll(() => suite.proxy.bytes > 4_400_000 && suite.resolver.stats().idle, { timeout: 20_000 }).toBe(1);
    await suite.server.restart();
  }
  expect(Buffer.concat(chunks).equals(raw)).toBe(true);
  expect(suite.proxy.connections).toBe(2);
});
