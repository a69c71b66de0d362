import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { launchChromium } from '../support/chromium.js';
import { COUNTING_BYTES, fixture, plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { startWebmail } from '../support/webmail.js';

const suite = useServer();

test('the page in the docs goes from the folders through a list and a search to a message and its file', async () => {
  await suite.server.bulk('alice', 'Work', 55, (index) => plainMessage(`Invoice ${index + 1} due`));
  await suite.server.append('Work', plainMessage('<img src=x> "quoted" (text)'), { flags: ['\\Seen'] });
  await suite.server.append('Work', fixture('mime/nested.eml'));
  const webmail = await startWebmail(suite.server);
  onTestFinished(webmail.stop);
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  await browser.addCookies([{ name: 'user', value: 'alice', url: webmail.origin }]);
  const page = await browser.newPage();
  const errors = [];
  page.on('pageerror', (error) => errors.push(error));
  const entries = page.locator('#list button');
  const noted = (text) => page.locator('#note').getByText(text, { exact: true }).waitFor();
  const search = async (text) => {
    await page.getByRole('searchbox').fill(text);
    await page.keyboard.press('Enter');
  };

  await page.goto(webmail.origin);
  await noted(/^\d+ of \d+$/);
  await page.getByRole('button', { name: 'Work (56)' }).click();
  await noted('50 of 57');
  await page.getByRole('button', { name: 'More' }).click();
  await noted('57 of 57');
  expect(await entries.first().innerText()).toBe('Büro (attachment)\nPrüfbericht日本\nGrüße aus dem Büro. 1 + 1 = 2');

  await entries.first().click();
  const body = page.frameLocator('iframe');
  expect([await page.textContent('h2'), await body.locator('p').textContent()]).toEqual(['Prüfbericht日本', 'Grüße']);
  await expect.poll(() => body.locator('img').evaluate((image) => image.naturalWidth)).toBe(3);
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByRole('link').first().click()]);
  expect(download.suggestedFilename()).toBe('Prüfbericht 日本.bin');
  expect(readFileSync(await download.path())).toEqual(COUNTING_BYTES);

  await search('"quoted" (');
  await noted('1 of 1');
  expect(await entries.innerText()).toContain('<img src=x> "quoted" (text)');
  await search('Invoice 2');
  await noted('11 of 11');
  expect(errors).toEqual([]);
});
