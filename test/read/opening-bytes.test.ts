import fc from 'fast-check';
import { expect, test } from 'vitest';
import { leavesIn } from '../../src/read/opening-bytes.js';
import { useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
const line = fc.constantFrom(
  ...['', 'text', '--b', '--b--', '--b ', '--bb', '--bb--', '--c', '--c--', '--b-x', 'Content-Type: text/html'],
  ...['Content-Type: multipart/mixed; boundary=c', 'Content-Type: multipart/mixed; boundary=bb'],
);
const sound = (count) => Array.from({ length: count }, (_, index) => ['--b', '', `part ${index}`]).flat();

test('whatever is cut from the start of a message, sound or broken, is what the server gives for that part', async () => {
  let leaves = 0;
  const property = fc.asyncProperty(
    fc.nat(2),
    fc.array(line, { maxLength: 14, size: 'max' }),
    fc.nat(40),
    async (count, lines, less) => {
      const head = ['MIME-Version: 1.0', 'Content-Type: multipart/mixed; boundary=b', ''];
      const raw = Buffer.from([...head, ...sound(count), ...lines, '--b--', ''].join('\r\n'));
      const url = await suite.server.append('INBOX', raw);
      const start = { bytes: raw.subarray(0, raw.length - less), whole: less === 0 };
      for (const [part, { header, bytes }] of leavesIn(start, await suite.resolver.describe(url))) {
        leaves++;
        expect(String(bytes)).toBe(String(await suite.resolver.resolve(part.url)));
        // Only a part with content is ever asked for its header.
        if (part.size > 0) expect(String(header)).toBe(String(await suite.resolver.resolve(`${part.url}.MIME`)));
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 80 });
  expect(leaves).toBeGreaterThan(30);
});
