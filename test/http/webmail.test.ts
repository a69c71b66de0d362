import { expect, onTestFinished, test } from 'vitest';
import { COUNTING_BYTES, fixture } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { startWebmail } from '../support/webmail.js';

const suite = useServer();

test('the backend in the docs leads from the folders to an attachment, for the signed-in user alone', async () => {
  const webmail = await startWebmail(suite.server);
  onTestFinished(webmail.stop);
  const get = (path, url, headers) => fetch(webmail.link(path, url), { headers: { cookie: 'user=alice', ...headers } });
  const json = async (...args) => (await get(...args)).json();
  const { name } = await suite.mailbox([fixture('mime/single-part.eml'), fixture('mime/nested.eml')]);

  const folder = (await json('/list')).find((entry) => entry.name === name);
  const [newest] = await json('/list', folder.url);
  const attachment = (await json('/message', newest.url)).children.find(({ filename }) => filename?.endsWith('.bin'));
  const response = await get('/part', attachment.url);
  expect(Buffer.from(await response.arrayBuffer())).toEqual(COUNTING_BYTES);
  expect((await get('/part', attachment.url, { 'if-none-match': response.headers.get('etag') })).status).toBe(304);

  expect((await get('/part', attachment.url, { cookie: '' })).status).toBe(401);
  expect(await (await get('/part', attachment.url.replace('alice', 'bob'))).text()).toBe('CREDENTIALS_REQUIRED');
  expect(await (await get('/list', 'imap://127.0.0.1:1/')).text()).toBe('HOST_NOT_ALLOWED');
});
