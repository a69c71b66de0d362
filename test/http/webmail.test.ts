import { once } from 'node:events';
import { serve } from '@hono/node-server';
import express from 'express';
import fastify from 'fastify';
import { Hono } from 'hono';
import { expect, onTestFinished, test } from 'vitest';
import { COUNTING_BYTES, fixture } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { documented, startWebmail } from '../support/webmail.js';

const suite = useServer();
const bytesOf = async (response) => Buffer.from(await response.arrayBuffer());

async function backend() {
  const webmail = await startWebmail(suite.server);
  onTestFinished(webmail.stop);
  return (path, url, headers) => fetch(webmail.link(path, url), { headers: { cookie: 'user=alice', ...headers } });
}

test('the backend in the docs leads from the folders to an attachment, for the signed-in user alone', async () => {
  const get = await backend();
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
  const get = await backend();
  const { url } = await suite.mailbox();
  const failures = [
    ['nonsense', 400, 'INVALID_URL'],
    [url.replace('alice', 'bob'), 403, 'CREDENTIALS_REQUIRED'],
    [url.replace('localhost', '127.0.0.1'), 403, 'HOST_NOT_ALLOWED'],
    [`${url}-gone`, 404, 'MAILBOX_NOT_FOUND'],
    [`${url};UIDVALIDITY=1`, 404, 'STALE_URL'],
  ];
  const tails = { '/folders': '', '/list': '', '/message': '/;UID=2', '/body': '/;UID=2', '/part': '/;UID=2' };
  for (const [mailbox, status, code] of failures) {
    for (const [path, tail] of Object.entries(tails)) {
      const response = await get(path, mailbox + tail);
      expect([path, response.status, await response.text()]).toEqual([path, status, code]);
    }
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
