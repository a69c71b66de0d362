import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { launchChromium } from '../support/chromium.js';
import { COUNTING_BYTES, fixture } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { startWebmail } from '../support/webmail.js';

const suite = useServer();
let webmail, browser, page, nested, hostile;
const part = (message, section) => webmail.link('/part', `${message}/;SECTION=${section}`);

beforeAll(async () => {
  [nested, hostile] = (await suite.mailbox([fixture('mime/nested.eml'), fixture('mime/hostile.eml')])).urls;
  webmail = await startWebmail(suite.server);
  browser = await launchChromium();
  page = await browser.newPage();
  await page.context().addCookies([{ name: 'user', value: 'alice', url: webmail.origin }]);
});

afterAll(async () => {
  await browser?.close();
  await webmail?.stop();
});

async function openPageWith(html) {
  await page.goto(`${webmail.origin}/blank`);
  await page.evaluate((markup) => (document.body.innerHTML = markup), html);
}

test('an image part displays', async () => {
  await openPageWith(`<img src="${part(nested, '1.2')}">`);
  const size = await page.$eval('img', (image) => image.decode().then(() => [image.naturalWidth, image.naturalHeight]));
  expect(size).toEqual([3, 2]);
});

test('an attachment downloads intact under its name', async () => {
  await openPageWith(`<a href="${part(nested, '2')}">Download</a>`);
  const [download] = await Promise.all([page.waitForEvent('download'), page.click('a')]);
  expect(download.suggestedFilename()).toBe('Prüfbericht 日本.bin');
  expect(readFileSync(await download.path())).toEqual(COUNTING_BYTES);
});

test.each([
  ['HTML', '1', 'html part'],
  ['SVG', '2', 'svg part'],
])('a script in an %s part does not run, though it would without the policy', async (_, section, text) => {
  const url = part(hostile, section);
  webmail.requests.length = 0;
  const response = await page.goto(url);
  expect([await page.textContent('#text'), await page.title()]).toEqual([text, 'still']);
  expect(webmail.requests).not.toContain('/beacon');

  const unguarded = { contentType: response.headers()['content-type'], body: await response.body() };
  await page.route(`${webmail.origin}/unguarded`, (route) => route.fulfill(unguarded), { times: 1 });
  await page.goto(`${webmail.origin}/unguarded`, { waitUntil: 'networkidle' });
  expect([await page.title(), webmail.requests.includes('/beacon')]).toEqual(['ran', true]);
});
