import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { fileURLToPath } from 'node:url';
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from 'vitest';
import { launchChromium } from '../support/chromium.js';

let example, origin, browser, page, errors;
const button = (name, within = 'body') => page.locator(within).getByRole('button', { name });
const row = (text) => page.locator('li', { hasText: text });
const counted = (text) => page.locator('#count').getByText(text, { exact: true }).waitFor();
const body = () => page.frameLocator('iframe');

async function search(text, count) {
  await page.getByRole('searchbox').fill(text);
  await page.keyboard.press('Enter');
  await counted(count);
}

beforeAll(async () => {
  const start = fileURLToPath(new URL('../../docs/example/start.js', import.meta.url));
  example = spawn(process.execPath, [start], { stdio: ['pipe', 'pipe', 'inherit'] });
  [origin] = /http:\S+/.exec(await once(example.stdout, 'data'));
  browser = await launchChromium();
});

afterAll(async () => {
  example?.kill();
  await browser?.close();
});

beforeEach(async () => {
  page = await browser.newPage();
  errors = [];
  page.on('pageerror', (error) => errors.push(error.message));
  await page.goto(origin);
  await counted(/^50 of/);
});

afterEach(async () => {
  await page.close();
  expect(errors).toEqual([]);
});

test('new mail shows without a reload and as text, and paging repeats no row', async () => {
  example.stdin.write('<img src=x> "quoted" (text)\n');
  await counted('50 of 61');
  await button('More').click();
  await counted('61 of 61');
  expect(new Set(await page.locator('li').allInnerTexts()).size).toBe(61);
  expect(await page.isVisible('#more')).toBe(false);
  await search('"quoted" (', '1 of 1');
  expect(await page.innerText('li')).toContain('<img src=x> "quoted" (text)');
  await search('Büro', '1 of 1');
  await row('Grüße aus dem Büro').waitFor();
});

test('a message loads its images only when asked, and its link opens a tab', async () => {
  const loaded = [];
  page.on('response', (response) => loaded.push(new URL(response.url()).pathname));
  await button('The weekly report').click();
  const [tab] = await Promise.all([browser.waitForEvent('page'), body().getByRole('link').click()]);
  expect(await tab.innerText('body')).toBe('A link in a sample mail led here.');
  await tab.close();
  expect(loaded).not.toContain('/chart.svg');
  await Promise.all([page.waitForResponse(/chart\.svg$/), button('Show images', 'article').click()]);
  await expect
    .poll(
      () =>
        body()
          .locator('img')
          .evaluate((image) => image.naturalWidth),
      { timeout: 30_000 },
    )
    .toBe(320);
});

test('an attachment downloads', async () => {
  await button('Your invoice').click();
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('link').click()]);
  expect(download.suggestedFilename()).toBe('invoice.csv');
  expect(readFileSync(await download.path(), 'utf8')).toBe('item,price\r\nPaper,4.50');
});

test('read and starred are kept on the server', async () => {
  await button('Welcome').click();
  await row('Welcome').locator('.unread').waitFor({ state: 'detached' });
  await button('Mark unread').click();
  await row('Welcome').locator('.unread').waitFor();
  await row('Welcome').getByRole('button', { name: 'Star' }).click();
  await row('Welcome').getByRole('button', { pressed: true }).waitFor();
  await page.reload();
  expect(await row('Welcome').locator('.unread + button').getAttribute('aria-pressed')).toBe('true');
});

test.each([
  ['Archive', 'Build 56'],
  ['Trash', 'Build 55'],
])('%s moves a message to that folder', async (folder, subject) => {
  await button(subject).click();
  await button(folder, 'article').click();
  await row(subject).waitFor({ state: 'detached' });
  await button(folder, 'nav').click();
  await counted('1 of 1');
  expect(await page.innerText('li')).toContain(subject);
});

test('a change whose outcome is unknown says so', async () => {
  await page.route('**/flag?*', (route) => route.fulfill({ status: 502, body: 'OUTCOME_UNKNOWN' }));
  await row('Build 50').getByRole('button', { name: 'Star' }).click();
  await page.getByRole('alert').getByText('may or may not have been done').waitFor();
  await expect.poll(() => errors).toEqual(['OUTCOME_UNKNOWN']);
  errors = [];
});

test('a phone shows the list or the message, and neither is wider than it', async () => {
  await page.setViewportSize({ width: 375, height: 667 });
  const layout = async () => [await page.isVisible('#list'), await page.$eval('html', (html) => html.scrollWidth)];
  await button('Build 54').click();
  await body().getByRole('link').waitFor();
  expect(await layout()).toEqual([false, 375]);
  await button('Close').click();
  expect(await layout()).toEqual([true, 375]);
});

test('a request under another host name is not signed in', async () => {
  const [response] = await once(get(`${origin}folders`, { headers: { host: 'other.example.org' } }), 'response');
  expect(response.resume().statusCode).toBe(401);
});

test('Ctrl-C ends the example without an error, even while a page watches', async () => {
  example.kill('SIGINT');
  expect(await once(example, 'exit')).toEqual([0, null]);
  // The page's requests fail from here on.
  await page.close();
  errors = [];
});
