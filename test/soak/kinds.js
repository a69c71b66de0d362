import assert from 'node:assert/strict';
import { ImapUrlError } from 'imap-url';

const same = (bytes, expected) => assert.ok(bytes.equals(expected), 'A call gave wrong bytes.');

/** Calls that are merged cost least, so they make up most of a run. The other kinds have one share each. */
const SHARES = { message: 8, text: 4, describe: 4 };

/** The calls to draw from. Each checks its result against `raw`, the stored message. */
export function kindsOfCall(resolver, random) {
  return Object.entries({
    message: async (url, raw, options) => same(await resolver.resolve(url, options), raw),
    async range(url, raw, options) {
      const offset = random(raw.length);
      same(await resolver.resolve(`${url}/;PARTIAL=${offset}.200`, options), raw.subarray(offset, offset + 200));
    },
    async text(url, raw, options) {
      same(await resolver.resolve(`${url}/;SECTION=TEXT`, options), raw.subarray(raw.indexOf('\r\n\r\n') + 4));
    },
    stream: async (url, raw, options) => same(Buffer.concat(await resolver.stream(url, options).toArray()), raw),
    async fetch(url, raw, options) {
      const response = await resolver.fetch(url, options);
      const retryAfter = 1000 * response.headers.get('Retry-After') || undefined;
      if (!response.ok) throw new ImapUrlError(await response.text(), 'The response is a failure.', { retryAfter });
      same(Buffer.from(await response.arrayBuffer()), raw);
    },
    async describe(url, raw, options) {
      assert.equal((await resolver.describe(url, options)).size, raw.length - raw.indexOf('\r\n\r\n') - 4);
    },
    async list(url, raw, options) {
      const subjects = [];
      for await (const { envelope } of resolver.list(url.replace('/;UID=', '?UID%20'), options)) {
        subjects.push(envelope.subject);
      }
      assert.deepEqual(subjects, [/Subject: (.*)\r/.exec(raw.toString('latin1', 0, 99))[1]]);
    },
  }).flatMap(([name, call]) => Array(SHARES[name] ?? 1).fill(call));
}
