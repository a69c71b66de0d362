import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { rangeReply } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure, readAll } from '../support/suite.js';

const whole = (body) => body;
const noOffset = () => '';

describe.each([
  ['honours ranges', {}],
  ['ignores ranges, yet echoes the offset', { cut: whole }],
  ['ignores ranges, and echoes nothing', { cut: whole, echo: noOffset }],
  ['honours ranges, and echoes nothing', { echo: noOffset }],
  ["ignores a range's length", { cut: (body, offset) => body.slice(offset) }],
])('a server that %s', (_, quirks) => {
  test('gives the true range, of any size, to a URL and to a Range header', async () => {
    let body;
    const server = await scripted((line) => rangeReply(line, body, quirks));
    const small = fc.integer({ min: 1, max: 9 });
    const property = fc.asyncProperty(
      small,
      fc.nat(10),
      fc.option(small),
      fc.constantFrom('', '/;SECTION=1'),
      async (size, offset, length, section) => {
        body = 'abcdefghi'.slice(0, size);
        const expected = body.substr(offset, length ?? size);
        const path = `/INBOX/;UID=5${section}`;
        expect(String(await server.resolve(`${path}/;PARTIAL=${offset}${length ? `.${length}` : ''}`))).toBe(expected);
        const range = `bytes=${offset}-${length ? offset + length - 1 : ''}`;
        const response = await server.resolver.fetch(server.url + path, { headers: { range } });
        expect([response.status, await response.text()]).toEqual([expected ? 206 : 416, expected]);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 150 });
  });

  test.each([256 * 1024, 512 * 1024, 5_000_000])('streams %i bytes', async (size) => {
    const body = plainMessage('large', size).toString();
    const { resolver, url } = await scripted((line) => rangeReply(line, body, quirks));
    expect(String(await readAll(resolver.stream(`${url}/INBOX/;UID=5`))) === body).toBe(true);
  });
});

test('what a server that ignores ranges sends is bounded by maxBytes', async () => {
  const { resolver, url } = await scripted((line) => rangeReply(line, 'x'.repeat(3_000_000), { cut: whole }));
  await failure(readAll(resolver.stream(`${url}/INBOX/;UID=5`, { maxBytes: 2_000_000 })), 'TOO_LARGE', /maxBytes/);
});

test('a stream whose rest the server withholds fails', async () => {
  const cut = (body, offset, length) => (offset === 0 ? body.substr(offset, length) : '');
  const { resolver, url } = await scripted(
    (line) =>
      rangeReply(line, 'x'.repeat(300_000), { cut }) ??
      (line.startsWith('UID SEARCH') ? ['* SEARCH 5', '$ OK'] : undefined),
  );
  await failure(readAll(resolver.stream(`${url}/INBOX/;UID=5`)), 'SERVER_REFUSED', /gives nothing for the rest/);
});
