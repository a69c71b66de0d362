import assert from 'node:assert/strict';
import { ImapUrlError } from 'imap-url';
import { plainMessage } from '../support/messages.js';

const same = (bytes, expected) => assert.ok(bytes.equals(expected), 'A call gave wrong bytes.');

/** Calls that are merged cost least, so they make up most of a run. A change, which is four calls, has one share. */
const SHARES = { message: 32, text: 16, describe: 16, range: 4, stream: 4, fetch: 4, list: 4 };

/** The calls to draw from. Each checks its result against `raw`, the stored message. `ledger` gets, by subject,
 * the numbers of copies that may be left of each message that was changed. */
export function kindsOfCall(resolver, random, ledger) {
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
    async change(url, _, options) {
      const subject = `change ${ledger.size}`;
      const [drafts, done] = ['drafts', 'done'].map((name) => url.replace(/mail\/.*/, name));
      const step = (call, before, after, between = before) => {
        ledger.set(subject, [before, after, between]);
        return call.then(
          (result) => (ledger.set(subject, [after]), result),
          (error) => {
            if (error !== 'aborted' && error.code !== 'OUTCOME_UNKNOWN') ledger.set(subject, [before]);
            throw error;
          },
        );
      };
      const draft = await step(resolver.append(drafts, plainMessage(subject), options), 0, 1);
      assert.deepEqual(await resolver.flag(draft, { ...options, add: ['\\Seen'] }), ['\\Seen']);
      const moved = await step(resolver.move(draft, done, options), 1, 1, 2);
      if (moved && random(2) === 0) await step(resolver.delete(moved, options), 1, 0);
    },
  }).flatMap(([name, call]) => Array(SHARES[name] ?? 1).fill(call));
}
