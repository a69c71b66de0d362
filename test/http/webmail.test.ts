import { once } from 'node:events';
import { serve } from '@hono/node-server';
import express from 'express';
import fastify from 'fastify';
import { Hono } from 'hono';
import { expect, onTestFinished, test } from 'vitest';
import { COUNTING_BYTES, fixture, plainMessage } from '../support/messages.js';
import { listen } from '../support/proxy.js';
import { useServer } from '../support/suite.js';
import { documented, startWebmail } from '../support/webmail.js';

// As shipped, Cyrus pushes once a minute, which is longer than the example's sync waits.
const suite = useServer({ config: process.env.IMAP_SERVER === 'cyrus' ? 'imapidlepoll: 1' : '' });
const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());

async function backend() {
  const webmail = await startWebmail(suite.server, suite.options);
  onTestFinished(webmail.stop);
  const ask = (method, path, query, headers, body) =>
    fetch(`${webmail.origin}${path}?${new URLSearchParams(query)}`, {
      method,
      body,
      duplex: 'half',
      headers: { cookie: 'user=alice', ...headers },
    });
  return {
    ask,
    get: (path, url, headers) => ask('GET', path, url && { url }, headers),
    post: (path, query, body) => ask('POST', path, query, { 'x-webmail': '1' }, body),
  };
}

const flagsOf = async (url) => (await suite.resolver.read(url)).flags.filter((flag) => flag !== '\\Recent');
const outcome = async (response) => [response.status, await response.text()];

test("the example's backend leads from the folders to an attachment, for the signed-in user alone", async () => {
  const { ask, get } = await backend();
  const json = async (...args) => (await get(...args)).json();
  const { name } = await suite.mailbox([fixture('mime/single-part.eml'), fixture('mime/nested.eml')]);

  const folder = (await json('/folders')).find((entry) => entry.name === name);
  const { messages } = await (await ask('GET', '/list', { folder: name })).json();
  expect([folder.unseen, messages.length, messages[0].hasAttachment]).toEqual([2, 2, true]);
  const [attachment] = (await json('/message', messages[0].url)).attachments;
  const response = await get('/part', attachment.url);
  expect(await bytesOf(response)).toEqual(COUNTING_BYTES);
  expect((await get('/part', attachment.url, { 'if-none-match': response.headers.get('etag') })).status).toBe(304);
  expect((await get('/part', attachment.url, { cookie: '' })).status).toBe(401);
});

const READS = ['/message', '/thread', '/body'];
const FOREIGN = [403, 'That address is not in your account.'];

test('an error has the same status and sentence on every route', async () => {
  const { get } = await backend();
  const { url } = await suite.mailbox();
  for (const [message, ...expected] of [
    [`${url}/;UID=x`, 400, 'That address is not valid.'],
    [`${url}-gone/;UID=2`, 404, 'That folder no longer exists.'],
    [`${url};UIDVALIDITY=1/;UID=2`, 404, 'That message is no longer here.'],
  ]) {
    for (const path of READS) expect([path, await outcome(await get(path, message))]).toEqual([path, expected]);
  }
});

test('a URL outside the account is refused before anything is dialled', async () => {
  const { get, post } = await backend();
  const other = await listen((socket) => socket.destroy());
  onTestFinished(other.stop);
  const [own] = (await suite.mailbox([plainMessage('one')])).urls;
  for (const url of [
    'nonsense',
    own.replace('alice@', ''),
    own.replace('alice', 'bob'),
    own.replace('alice', `bob:${suite.server.passwords.bob}`),
    own.replace('alice', 'alice:wrong'),
    own.replace(/:\d+\//, `:${other.port}/`),
    `${suite.server.url}@localhost:${other.port}/INBOX/;UID=1`,
  ]) {
    for (const path of [...READS, '/part']) expect(await outcome(await get(path, url))).toEqual(FOREIGN);
    for (const path of ['/flag', '/move']) {
      expect(await outcome(await post(path, { url, add: '\\Seen', folder: 'INBOX' }))).toEqual(FOREIGN);
    }
  }
  expect(suite.proxy.connections).toBe(0);
});

test("a folder's name is never taken for a URL or a search", async () => {
  const { ask } = await backend();
  // Cyrus allows no "%" or ";" in a name.
  const odd = suite.server.kind === 'cyrus' ? 'Why? #1' : 'Why? 100% #1;UID=2';
  const { name, urls } = await suite.mailbox([plainMessage('one')], odd);
  const { messages } = await (await ask('GET', '/list', { folder: name })).json();
  expect(messages).toMatchObject([{ url: urls[0], folder: name }]);
  expect((await ask('GET', '/list', { folder: 'INBOX?ALL' })).status).toBe(404);
});

test('a message is flagged and moved, and a whole folder is not', async () => {
  const { post } = await backend();
  const from = await suite.mailbox([plainMessage('one')]);
  const { name: folder } = await suite.mailbox();
  expect(await outcome(await post('/move', { url: from.url, folder }))).toEqual([400, 'That address is not valid.']);
  expect(await (await post('/flag', { url: from.urls[0], add: '\\Flagged' })).json()).toContain('\\Flagged');
  const moved = await (await post('/move', { url: from.urls[0], folder })).json();
  expect([await flagsOf(moved.url), await suite.resolver.count(from.url)]).toEqual([['\\Flagged'], 0]);
});

test('no request that another site can cause changes mail', async () => {
  const { ask } = await backend();
  const [url] = (await suite.mailbox([plainMessage('one')])).urls;
  const query = { url, add: '\\Seen', folder: (await suite.mailbox()).name };
  for (const path of ['/flag', '/move']) {
    expect(await outcome(await ask('POST', path, query))).toEqual([403, 'That request came from another site.']);
    expect((await ask('GET', path, query)).status).toBe(404);
    const preflight = await ask('OPTIONS', path, query, { 'access-control-request-headers': 'x-webmail' });
    expect([preflight.ok, preflight.headers.get('access-control-allow-origin')]).toEqual([false, null]);
  }
  expect(await flagsOf(url)).toEqual([]);
  expect((await ask('GET', '/')).headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
});

test('a sync waits for mail in any folder, or in the inbox where the server has no NOTIFY', async () => {
  const { post } = await backend();
  const inbox = { name: 'INBOX', url: `${suite.server.url}/INBOX` };
  const { name, url } = suite.server.kind === 'cyrus' ? inbox : await suite.mailbox();
  const { state } = await (await post('/sync', {}, 'now')).json();
  const waiting = post('/sync', { wait: true }, state);
  await expect.poll(() => suite.proxy.wire(), { timeout: 30_000 }).toMatch(/ (?:NOTIFY|IDLE)/);
  const added = await suite.resolver.append(url, plainMessage('one'));
  expect((await (await waiting).json()).events).toMatchObject([{ kind: 'added', url: added, folder: name }]);
});

test("a state that is damaged, another user's, too long or of unknown length is refused, and not to be sent again", async () => {
  const { post } = await backend();
  const { state: bobs } = await suite.resolver.sync(suite.server.url.replace('alice', 'bob'), { state: 'now' });
  for (const [state, status] of [
    ['', 400],
    ['1.nonsense', 400],
    [bobs, 400],
    ['a'.repeat(4 * 2 ** 20 + 1), 413],
    [new Blob(['now']).stream(), 413],
  ]) {
    const response = await post('/sync', {}, state);
    expect([response.status, response.headers.get('retry-after')]).toEqual([status, null]);
  }
});

/** Each adds the route by `add`, and gives its HTTP server. */
const FRAMEWORKS = {
  Express: (add) => add(express()).listen(0, '127.0.0.1'),
  Fastify(add) {
    const app = add(fastify());
    void app.listen({ port: 0, host: '127.0.0.1' });
    return app.server;
  },
  Hono: (add) => serve({ fetch: add(new Hono()).fetch, port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false }),
};

test.each(Object.keys(FRAMEWORKS))("the docs' lines for %s serve GET, HEAD, a range, 304 and 404", async (name) => {
  const authenticate = async () => suite.options.credentials;
  const server = FRAMEWORKS[name]((app) => (documented(`addTo${name}`)(app, suite.resolver, authenticate), app));
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const [message] = (await suite.mailbox([fixture('mime/nested.eml')])).urls;
  const ask = (section, init) => {
    const query = new URLSearchParams({ url: `${message}/;SECTION=${section}` });
    return fetch(`http://127.0.0.1:${server.address().port}/part?${query}`, init);
  };

  const whole = await ask(2);
  expect(await bytesOf(whole)).toEqual(COUNTING_BYTES);
  expect(whole.headers.get('content-security-policy')).toContain('sandbox');
  const head = await ask(2, { method: 'HEAD' });
  expect([head.status, head.headers.get('content-length')]).toEqual([200, '1000']);
  const range = await ask(2, { headers: { range: 'bytes=10-19' } });
  expect([range.status, await bytesOf(range)]).toEqual([206, COUNTING_BYTES.subarray(10, 20)]);
  expect((await ask(2, { headers: { 'if-none-match': whole.headers.get('etag') } })).status).toBe(304);
  expect((await ask(9)).status).toBe(404);
});
