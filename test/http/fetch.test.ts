import { describe, expect, test, vi } from 'vitest';
import { describingHeaders } from '../../src/http/safe-headers.js';
import { rangeReply } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { attachmentMessage, COUNTING_BYTES, fixture, plainMessage } from '../support/messages.js';
import { failure, useServer } from '../support/suite.js';

const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());
const LARGE = attachmentMessage(3_000_000);

describe.each([true, false])('with BINARY %s', (binary) => {
  const suite = useServer({ binary });
  const store = async (raw) => (await suite.mailbox([raw])).urls[0];
  const get = (url, headers, more) => suite.resolver.fetch(url, { headers, ...more });

  test('a part comes decoded, with its type, name and exact length', async () => {
    const url = await store(fixture('mime/nested.eml'));
    const response = await get(`${url}/;SECTION=2`);
    expect(response.status).toBe(200);
    expect(Object.fromEntries(response.headers)).toEqual({
      'accept-ranges': 'bytes',
      'cache-control': 'private, no-cache',
      'content-disposition': `attachment; filename="Pr_fbericht __.bin"; filename*=UTF-8''Pr%C3%BCfbericht%20%E6%97%A5%E6%9C%AC.bin`,
      'content-length': '1000',
      'content-security-policy': expect.stringMatching(/^sandbox; default-src 'none'/),
      'content-type': 'application/octet-stream',
      etag: expect.stringMatching(/^"[\w-]+"$/),
      'referrer-policy': 'no-referrer',
      'x-content-type-options': 'nosniff',
    });
    expect(await bytesOf(response)).toEqual(COUNTING_BYTES);
  });

  test.each([
    ['', 'message/rfc822', expect.stringMatching(/^attachment; filename="message-\d+\.eml"$/)],
    ['/;SECTION=1.1.1', 'text/plain; charset=iso-8859-1', 'inline'],
    ['/;SECTION=1.2', 'image/png', 'inline; filename="logo.png"'],
    ['/;SECTION=1.1', 'multipart/alternative; boundary="alt"', 'inline'],
    ['/;SECTION=3', 'message/rfc822', 'attachment; filename="forwarded.eml"'],
    ['/;SECTION=3.HEADER', 'text/rfc822-headers', 'inline'],
    ['/;SECTION=5', expect.stringMatching(/^text\/plain/), 'inline'],
    ['/;SECTION=3.1/;PARTIAL=6.40', expect.stringMatching(/^text\/plain/), 'inline'],
  ])('%j is %s, by GET and by HEAD', async (suffix, type, disposition) => {
    const url = (await store(fixture('mime/nested.eml'))) + suffix;
    const [response, head] = [await get(url), await get(url, {}, { method: 'HEAD' })];
    const bytes = await suite.resolver.resolve(url, { decode: true });
    expect(await bytesOf(response)).toEqual(bytes);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': type,
      'content-disposition': disposition,
      'content-length': `${bytes.length}`,
    });
    expect([head.body, [...head.headers]]).toEqual([null, [...response.headers]]);
  });

  test('a part past 4 MiB streams, with a length only where the server confirms one', async () => {
    const { raw, bytes } = attachmentMessage(12_000_000);
    const response = await get(`${await store(raw)}/;SECTION=2`);
    expect(response.headers.get('content-length')).toBe(binary ? '12000000' : null);
    expect(suite.proxy.bytes).toBeLessThan(5_000_000);
    expect((await bytesOf(response)).equals(bytes)).toBe(true);
  });

  test('HEAD and Range requests leave the connection open', async () => {
    const url = `${await store(attachmentMessage(9_000_000, 'text/csv').raw)}/;SECTION=2`;
    const { stats } = suite.resolver;
    for (const headers of [{}, { range: 'bytes=0-9' }, {}, { range: 'bytes=500000-500009' }]) {
      const response = await get(url, headers, { method: headers.range ? 'GET' : 'HEAD' });
      expect([response.ok, (await bytesOf(response)).length]).toEqual([true, headers.range ? 10 : 0]);
      await vi.waitFor(() => expect(stats().idle).toBe(stats().connections), 10_000);
    }
    expect(suite.proxy.connections).toBe(1);
  });

  test.each([
    ['bytes=0-0', 0, 0],
    ['bytes=2000000-2000099', 2_000_000, 2_000_099],
    ['bytes=2999990-', 2_999_990, 2_999_999],
    ['bytes=-7', 2_999_993, 2_999_999],
    ['bytes=2999999-99999999999999999999', 2_999_999, 2_999_999],
  ])('Range %s counts decoded bytes', async (range, first, last) => {
    const response = await get(`${await store(LARGE.raw)}/;SECTION=2`, new Headers({ Range: range }));
    expect([response.status, response.headers.get('content-range')]).toEqual([206, `bytes ${first}-${last}/3000000`]);
    expect(await bytesOf(response)).toEqual(LARGE.bytes.subarray(first, last + 1));
    if (binary) expect(suite.proxy.bytes).toBeLessThan(10_000);
  });

  test('Range and HEAD on stored bytes download no more than that', async () => {
    const raw = plainMessage('large', 2_000_000);
    const url = await store(raw);
    expect(await bytesOf(await get(url, { range: 'bytes=1000000-1000009' }))).toEqual(
      raw.subarray(1_000_000, 1_000_010),
    );
    expect((await get(url, {}, { method: 'head' })).headers.get('content-length')).toBe('2000000');
    expect(suite.proxy.bytes).toBeLessThan(10_000);
  });

  test('a Range past the end is 416, and one that cannot be followed gives the whole', async () => {
    const url = `${await store(fixture('mime/nested.eml'))}/;SECTION=2`;
    const etag = (await get(url)).headers.get('etag');
    for (const range of ['bytes=1000-', 'bytes=-0']) {
      const response = await get(url, { range });
      expect([response.status, response.headers.get('content-range')]).toEqual([416, 'bytes */1000']);
    }
    expect((await get(url, { range: 'bytes=0-1', 'if-range': etag })).status).toBe(206);
    const ignored = ['"other"', `W/${etag}`, 'Thu, 01 Feb 2024 08:30:00 GMT'].map((tag) => ({
      range: 'bytes=0-1',
      'If-Range': tag,
    }));
    for (const headers of [
      ...ignored,
      { range: 'bytes=0-1,5-6' },
      { range: 'bytes=5-1' },
      { range: 'lines=1-2', ':path': '/' },
    ]) {
      const response = await get(url, headers);
      expect([response.status, (await bytesOf(response)).length]).toEqual([200, 1000]);
    }
  });
});

describe('one server', () => {
  const suite = useServer();

  test('304 needs a URL with UIDVALIDITY, and access that still holds', async () => {
    const { name, url, urls } = await suite.mailbox([plainMessage('a'), plainMessage('b')]);
    const { fetch } = suite.resolver;
    const etag = (await fetch(urls[0])).headers.get('etag');
    const headers = { 'if-none-match': `"x", W/${etag}` };
    suite.proxy.reset();
    const cached = await fetch(urls[0], { headers });
    expect([cached.status, cached.body, cached.headers.get('etag')]).toEqual([304, null, etag]);
    expect(suite.proxy.wire()).not.toContain('PEEK');

    expect((await fetch(urls[1], { headers })).status).toBe(200);
    expect((await fetch(`${urls[0]}/;SECTION=1`, { headers })).status).toBe(200);
    const unpinned = await fetch(`${url}/;UID=2`, { headers });
    expect([unpinned.status, unpinned.headers.get('etag'), unpinned.headers.get('cache-control')]).toEqual([
      200,
      null,
      'private, no-store',
    ]);
    expect(
      (await fetch(urls[0], { headers, credentials: { host: 'localhost', user: 'alice', password: 'wrong' } })).status,
    ).toBe(403);
    await suite.expunge(name, 2);
    expect((await fetch(urls[0], { headers })).status).toBe(404);
  });

  test('a false If-Match is 412, whatever else is asked', async () => {
    const { url, urls } = await suite.mailbox([plainMessage('a')]);
    const etag = (await suite.resolver.fetch(urls[0])).headers.get('etag');
    const status = async (each, tags, more) =>
      (await suite.resolver.fetch(each, { headers: { 'If-Match': tags, range: 'bytes=0-1', ...more } })).status;
    expect([await status(urls[0], `"x", ${etag}`), await status(urls[0], '*')]).toEqual([206, 206]);
    expect([
      await status(urls[0], '"x"'),
      await status(urls[0], `W/${etag}`),
      await status(urls[0], '"x"', { 'If-None-Match': etag }),
      await status(`${url}/;UID=2`, etag),
    ]).toEqual([412, 412, 412, 412]);
  });

  test('a mailbox is text/uri-list', async () => {
    const { url, urls } = await suite.mailbox([plainMessage('a')]);
    const response = await suite.resolver.fetch(url);
    expect([response.headers.get('content-type'), await response.text()]).toEqual(['text/uri-list', `${urls[0]}\r\n`]);
  });

  test('a failure is a status with its code, and the detail goes to the log', async () => {
    const { url, urls } = await suite.mailbox([LARGE.raw]);
    const closed = suite.resolverWith();
    await closed.close();
    const cases = [
      [400, 'INVALID_URL', `${url}#`],
      [400, 'INVALID_OPTION', urls[0], { method: 'POST' }],
      [403, 'HOST_NOT_ALLOWED', urls[0], { allowHosts: [] }],
      [404, 'MAILBOX_NOT_FOUND', `${url}-not/;UID=1`],
      [404, 'PART_NOT_FOUND', `${urls[0]}/;SECTION=3`],
      [413, 'TOO_LARGE', urls[0], { maxBytes: 2_000_000 }],
      [502, 'TLS_REQUIRED', urls[0], { starttls: 'required' }],
      [503, 'CLOSED', urls[0], {}, closed],
      [504, 'TIMEOUT', urls[0], { timeout: 20, credentials: () => new Promise(() => {}) }],
    ];
    for (const [status, code, each, options, resolver = suite.resolver] of cases) {
      const logger = { debug() {}, warn: vi.fn() };
      const response = await resolver.fetch(each, { ...options, logger });
      expect([response.status, await response.text(), response.headers.get('x-content-type-options')]).toEqual([
        status,
        code,
        'nosniff',
      ]);
      expect(logger.warn).toHaveBeenCalledWith({ code, detail: expect.stringMatching(/\w+ \w+/) }, 'imap fetch failed');
    }
  });

  test('an abort rejects, and a cancelled body stops its fetches', async () => {
    const { urls } = await suite.mailbox([plainMessage('large', 20_000_000)]);
    await expect(suite.resolver.fetch(urls[0], { signal: AbortSignal.abort('gone') })).rejects.toBe('gone');
    await (await suite.resolver.fetch(urls[0])).body.cancel();
    const { stats } = suite.resolver;
    await vi.waitFor(() => expect(stats()).toMatchObject({ queued: 0, idle: stats().connections }), 10_000);
    expect(suite.proxy.bytes).toBeLessThan(6_000_000);
    expect(suite.proxy.connections).toBe(1);
  });

  test('a body that cannot be finished fails', async () => {
    const response = await suite.resolver.fetch((await suite.mailbox([plainMessage('large', 20_000_000)])).urls[0]);
    suite.proxy.tamper = (_, { client }) => client.destroy();
    await failure(response.arrayBuffer(), 'CONNECTION_LOST');
  });

  test("a message's names and types add no header", async () => {
    const { urls } = await suite.mailbox([fixture('mime/hostile.eml')]);
    const { headers } = await suite.resolver.fetch(`${urls[0]}/;SECTION=3`);
    expect([headers.get('content-type'), headers.has('set-cookie')]).toEqual([
      expect.stringMatching(/^text\/plain(; charset=[\w-]+)?$/),
      false,
    ]);
    expect(headers.get('content-disposition')).toMatch(/^attachment; filename="a\\"[_ ]*Set-Cookie: b_\.txt"$/);
    expect((await suite.resolver.fetch(`${urls[0]}/;SECTION=4`)).headers.get('content-type')).toBe('text/plain');
  });
});

test.each([
  [{ type: 'text/html\r\nx: y' }, 'application/octet-stream', 'inline'],
  [{ type: 'tëxt/plain', parameters: { charset: 'utf-8, text/html' } }, 'application/octet-stream', 'inline'],
  [{ type: 'multipart/x-mixed-replace', parameters: { boundary: 'b' } }, 'application/octet-stream', 'inline'],
  [{ type: 'text/css', disposition: 'x\n' }, 'text/plain', 'attachment'],
  [{ type: 'a/b', filename: 'C:\\dir\\' }, 'a/b', 'inline'],
  [{ type: 'a/b', filename: '\ud800\0.exe' }, 'a/b', 'attachment; filename="__.exe"'],
  [{ type: 'a/b', filename: `${'n'.repeat(9000)}.pdf` }, 'a/b', `attachment; filename="${'n'.repeat(196)}.pdf"`],
])('hostile description %# gives plain headers', (description, type, disposition) => {
  expect(describingHeaders(description)).toEqual({ 'Content-Type': type, 'Content-Disposition': disposition });
});

test('a wrong RFC822.SIZE becomes no Content-Length', async () => {
  const body = 'x'.repeat(5_000_000);
  const { resolver, url } = await scripted((line) => rangeReply(line, body, { size: 4_900_000 }));
  const response = await resolver.fetch(`${url}/INBOX/;UID=5`);
  expect([response.headers.get('content-length'), (await response.text()) === body]).toEqual([null, true]);
});
