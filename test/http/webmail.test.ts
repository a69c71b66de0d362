import { once } from 'node:events';
import { serve } from '@hono/node-server';
import express from 'express';
import fastify from 'fastify';
import { Hono } from 'hono';
import { expect, onTestFinished, test } from 'vitest';
import { COUNTING_BYTES, fixture, plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { documented, startWebmail } from '../support/webmail.js';

const suite = useServer();
const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());

async function backend() {
  const webmail = await startWebmail(suite.server);
  onTestFinished(webmail.stop);
  const ask = (method, path, query, headers) =>
    fetch(`${webmail.origin}${path}?${new URLSearchParams(query)}`, {
      method,
      headers: { cookie: 'user=alice', ...headers },
    });
  return {
    ask,
    get: (path, url = '', headers) => ask('GET', path, { url }, headers),
    post: (path, query) => ask('POST', path, query, { 'x-webmail': '1' }),
  };
}

const flagsOf = async (url) => (await suite.resolver.read(url)).flags.filter((flag) => flag !== '\\Recent');
const outcome = async (response) => [response.status, await response.text()];

test("the example's backend leads from the folders to an attachment, for the signed-in user alone", async () => {
  const { get } = await backend();
  const json = async (...args) => (await get(...args)).json();
  const { name } = await suite.mailbox([fixture('mime/single-part.eml'), fixture('mime/nested.eml')]);

  const folder = (await json('/folders')).find((entry) => entry.name === name);
  const { total, messages } = await json('/list', folder.url);
  expect([folder.unseen, total, messages[0].hasAttachment]).toEqual([2, 2, true]);
  const [attachment] = (await json('/message', messages[0].url)).attachments;
  const response = await get('/part', attachment.url);
  expect(await bytesOf(response)).toEqual(COUNTING_BYTES);
  expect((await get('/part', attachment.url, { 'if-none-match': response.headers.get('etag') })).status).toBe(304);
  expect((await get('/part', attachment.url, { cookie: '' })).status).toBe(401);
});

test('an error has the same status and body on every route', async () => {
  const { get } = await backend();
  const { url } = await suite.mailbox();
  const failures = [
    ['nonsense', 400, 'INVALID_URL'],
    [url.replace('alice', 'bob'), 403, 'CREDENTIALS_REQUIRED'],
    [url.replace('localhost', '127.0.0.1'), 403, 'HOST_NOT_ALLOWED'],
    [`${url}-gone`, 404, 'MAILBOX_NOT_FOUND'],
    [`${url};UIDVALIDITY=1`, 404, 'STALE_URL'],
  ];
  const tails = { '/events': '', '/list': '', '/message': '/;UID=2', '/body': '/;UID=2', '/part': '/;UID=2' };
  for (const [mailbox, status, code] of failures) {
    for (const [path, tail] of Object.entries(tails)) {
      const response = await get(path, mailbox + tail);
      expect([path, response.status, await response.text()]).toEqual([path, status, code]);
    }
  }
});

test('the next page repeats no row after new mail, and a search counts only its matches', async () => {
  const { ask } = await backend();
  const { url } = await suite.mailbox(['one', 'two', 'three'].map((subject) => plainMessage(subject)));
  const list = async (query) => (await ask('GET', '/list', { url, limit: 2, ...query })).json();
  const subjects = ({ total, messages }) => [total, ...messages.map(({ envelope }) => envelope.subject)];
  const first = await list();
  await suite.resolver.append(url, plainMessage('four'));
  expect(subjects(first)).toEqual([3, 'three', 'two']);
  expect(subjects(await list({ after: first.messages[1].url }))).toEqual([4, 'one']);
  expect(subjects(await list({ search: 'three' }))).toEqual([1, 'three']);
});

test('a message is flagged and moved, and a whole folder is not', async () => {
  const { post } = await backend();
  const from = await suite.mailbox([plainMessage('one')]);
  const { url: to } = await suite.mailbox();
  expect(await outcome(await post('/move', { url: from.url, to }))).toEqual([400, 'INVALID_URL']);
  expect(await (await post('/flag', { url: from.urls[0], add: '\\Flagged' })).json()).toContain('\\Flagged');
  const moved = await (await post('/move', { url: from.urls[0], to })).json();
  expect([await flagsOf(moved.url), await suite.resolver.count(from.url)]).toEqual([['\\Flagged'], 0]);
});

test('no request that another site can cause changes mail', async () => {
  const { ask } = await backend();
  const [url] = (await suite.mailbox([plainMessage('one')])).urls;
  const query = { url, add: '\\Seen', to: (await suite.mailbox()).url };
  for (const path of ['/flag', '/move']) {
    expect(await outcome(await ask('POST', path, query))).toEqual([403, 'Cross-site request']);
    expect((await ask('GET', path, query)).status).toBe(404);
    const preflight = await ask('OPTIONS', path, query, { 'access-control-request-headers': 'x-webmail' });
    expect([preflight.ok, preflight.headers.get('access-control-allow-origin')]).toEqual([false, null]);
  }
  expect(await flagsOf(url)).toEqual([]);
  expect((await ask('GET', '/')).headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
});

test("another user's mail cannot be changed or taken, nor their folder filled", async () => {
  const { post } = await backend();
  const own = await suite.mailbox([plainMessage('one')]);
  const others = await suite.server.append('INBOX', plainMessage('private'), { user: 'bob' });
  for (const [path, query] of [
    ['/flag', { url: others, add: '\\Seen' }],
    ['/move', { url: others, to: own.url }],
    ['/move', { url: own.urls[0], to: others.replace(/;UIDVALIDITY.*/, '') }],
  ]) {
    expect(await outcome(await post(path, query))).toEqual([403, 'CREDENTIALS_REQUIRED']);
  }
  expect(await suite.resolver.count(own.url)).toBe(1);
});

test('new mail comes as a server-sent event', async () => {
  const { ask } = await backend();
  const { url, urls } = await suite.mailbox([plainMessage('one')]);
  const response = await ask('GET', '/events', { url, after: urls[0] });
  const added = await suite.resolver.append(url, plainMessage('two'));
  let text = '';
  for await (const chunk of response.body) if ((text += Buffer.from(chunk)).endsWith('}\n\n')) break;
  expect(JSON.parse(/^data: (.*)/m.exec(text)[1])).toMatchObject({ kind: 'added', url: added });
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
