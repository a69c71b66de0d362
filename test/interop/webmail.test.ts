import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { fileURLToPath } from 'node:url';
import { createResolver } from 'imap-url';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { addSampleMail, createSenderSite, sample } from '../../docs/example/sample-mail.js';
import { launchChromium } from '../support/chromium.js';
import { startProxy } from '../support/proxy.js';
import { startServer } from '../support/servers/index.js';
import { startWebmail } from '../support/webmail.js';

let server, proxy, site, webmail, otherClient, browser, page, errors;

const button = (name) => page.getByRole('button', { name, exact: true });
const row = (text, tab = page) => tab.locator('#list li', { hasText: text });
const folder = (name, tab = page) => tab.getByRole('navigation').getByRole('link', { name });
const subject = (name) => page.getByRole('heading', { level: 2, name });
const notice = (text, tab = page) => tab.getByRole('alert').getByText(text);
const body = () => page.frameLocator('iframe');
const gone = (locator) => locator.waitFor({ state: 'hidden' });
const eventually = (read) => expect.poll(read, { timeout: 30_000 });
const focused = () => eventually(() => page.evaluate(() => globalThis.document.activeElement.innerText));
const deliver = (mailbox, title, more) => server.append(mailbox, sample('Test', title, 'Some text.', more));
const isWaitingSync = (request) => request.url().endsWith('/sync?wait=true');

async function open(text) {
  await row(text).getByRole('link').click();
  await subject(text).waitFor();
}

async function search(text) {
  await page.getByRole('searchbox').fill(text);
  await page.keyboard.press('Enter');
}

/** Breaks every connection to the mail server, and each new one, until the function that it gives is called. */
function cutOffMailServer() {
  proxy.tamper = (_, { client }) => client.destroy();
  proxy.dropAll();
  return () => proxy.reset();
}

/** Opens the inbox, and waits until the page has nothing under way but its sync. */
async function visit() {
  const pending = new Set();
  page.on('request', (request) => pending.add(request));
  for (const end of ['requestfinished', 'requestfailed']) page.on(end, (request) => pending.delete(request));
  await Promise.all([page.waitForRequest(isWaitingSync), page.goto(webmail.origin)]);
  await row('Welcome').waitFor();
  await eventually(() => [...pending].every(isWaitingSync)).toBe(true);
}

beforeAll(async () => {
  [server, browser] = await Promise.all([startServer({ kind: 'dovecot', fixtures: false }), launchChromium()]);
  proxy = await startProxy(server.port, { record: false });
  site = createSenderSite();
  await once(site.listen(0, '127.0.0.1'), 'listening');
  otherClient = createResolver(server.options);
  for (const name of ['Archive', 'Trash', 'Projects']) await otherClient.createMailbox(`${server.url}/${name}`);
  await addSampleMail(server, `http://127.0.0.1:${site.address().port}`);
  await browser.addCookies([{ name: 'user', value: 'alice', url: 'http://127.0.0.1' }]);
  browser.on('weberror', (error) => errors.push(error.error().message));
});

afterAll(async () => {
  await browser?.close();
  site?.close();
  await Promise.all([otherClient?.close(), proxy?.stop()]);
  await server?.stop();
});

beforeEach(async () => {
  errors = [];
  proxy.reset();
  webmail = await startWebmail(server, { connectTo: { [`localhost:${server.port}`]: `127.0.0.1:${proxy.port}` } });
  page = await browser.newPage();
});

afterEach(async () => {
  for (const tab of browser.pages().slice(1)) await tab.close();
  await webmail.stop();
  expect(errors).toEqual([]);
});

describe('reading', () => {
  beforeEach(visit);

  test('a row has a date, and a message its addresses and its conversation from every folder', async () => {
    expect(await row('Build 56').locator('time').innerText()).toMatch(/^\w+ \d+, \d{4}$/);
    await open('The weekly report');
    const text = await page.innerText('#message');
    expect(text).toContain('From: Reports <reports@example.org>');
    expect(text).toContain('Cc: Office <office@example.org>');
    const conversation = page.getByRole('list', { name: 'Conversation' });
    await conversation.getByRole('link', { name: /Sent.*How are the figures/ }).click();
    await body().getByText('How are the figures?').waitFor();
    await deliver('Sent', 'Thanks', { References: '<question@example.org>' });
    await conversation.getByText('Thanks').waitFor();
  });

  test('a message loads its images only when asked, and its link opens a tab', async () => {
    const loaded = [];
    page.on('response', (response) => loaded.push(new URL(response.url()).pathname));
    await open('The weekly report');
    await page.locator('#thread li').first().waitFor();
    const [tab] = await Promise.all([browser.waitForEvent('page'), body().getByRole('link').click()]);
    expect(await tab.innerText('body')).toBe('A link in a sample mail led here.');
    await tab.close();
    expect(loaded).not.toContain('/chart.svg');
    await Promise.all([page.waitForResponse(/chart\.svg$/), button('Show images').click()]);
    const image = body().locator('img');
    await eventually(() => image.evaluate(({ naturalWidth }) => naturalWidth)).toBe(320);
  });

  test('a phone shows the list or the message, neither is wider than it, and an attachment downloads', async () => {
    await page.setViewportSize({ width: 375, height: 667 });
    const overflow = (panes) => panes.filter((pane) => pane.scrollWidth > pane.clientWidth).length;
    const layout = async () => [await page.isVisible('#list'), await page.$$eval('html, section, article', overflow)];
    await open('Your invoice');
    expect(await layout()).toEqual([false, 0]);
    const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('invoice.csv').click()]);
    expect(download.suggestedFilename()).toBe('invoice.csv');
    expect(readFileSync(await download.path(), 'utf8')).toBe('item,price\r\nPaper,4.50');
    await button('Close').click();
    await eventually(layout).toEqual([true, 0]);
  });

  test('a search covers all folders and ignores a trailing space, and clearing it brings the folder back', async () => {
    await deliver('Sent', '=?utf-8?q?Filed_in_the_B=C3=BCro?=');
    await search('Büro ');
    await page.getByText('2 found').waitFor();
    expect(await row('Filed in the Büro').locator('time').innerText()).toContain('Sent');
    await page.getByRole('searchbox').clear();
    await row('Welcome').waitFor();
    expect(await row('Filed in the Büro').count()).toBe(0);
  });

  test("new mail shows as text, and the next page repeats none of the first one's rows", async () => {
    const title = '<img src=x> "quoted" (text)';
    await deliver('INBOX', title);
    await row(title).waitFor();
    const ids = () => page.$$eval('#list a', (links) => links.map(({ id }) => id));
    const first = await ids();
    await page.getByRole('link', { name: 'Older mail' }).click();
    await row('Build 1 passed').waitFor();
    const both = [...first, ...(await ids())];
    const total = await otherClient.count(`${server.url}/INBOX`);
    expect([both.length, new Set(both).size, await page.isVisible('#older')]).toEqual([total, total, false]);
    await search('"quoted" (');
    await open(title);
  });

  test("a folder that is not open has its count follow new mail and another client's reading", async () => {
    const url = await deliver('Projects', 'A plan');
    await folder('Projects (1)').waitFor();
    await otherClient.flag(url, { add: ['\\Seen'] });
    await folder(/^Projects$/).waitFor();
  });

  test('the keyboard goes to a message that opens, back to its row, and on to the next when it is filed', async () => {
    await row('Build 40').getByRole('link').press('Enter');
    await focused().toBe('Build 40 passed');
    await page.keyboard.press('Escape');
    await focused().toMatch(/^Builds.*Build 40/s);
    await deliver('INBOX', 'This moves the rows');
    await row('This moves the rows').waitFor();
    await page.keyboard.press('Enter');
    await focused().toBe('Build 40 passed');
    for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await focused().toMatch(/^Builds.*Build 39/s);
    expect(await otherClient.count(`${server.url}/Archive?SUBJECT%20%22Build%2040%22`)).toBe(1);
  });
});

describe('changing', () => {
  beforeEach(visit);

  test('read and starred are kept on the server, and an address alone marks nothing as read', async () => {
    const url = await deliver('INBOX', 'To be marked');
    const flags = async () => (await otherClient.read(url)).flags.filter((flag) => flag !== '\\Recent');
    const unread = row('To be marked').getByRole('link', { name: /^Unread/ });
    await open('To be marked');
    await gone(unread);
    await button('Mark unread').click();
    await unread.waitFor();
    await page.goBack();
    await body().getByText('Some text.').waitFor();
    await row('To be marked').getByRole('button', { name: 'Star' }).click();
    await row('To be marked').getByRole('button', { pressed: true }).waitFor();
    expect(await flags()).toEqual(['\\Flagged']);
  });

  test('mail goes to the trash, and back to the inbox', async () => {
    await open('Build 55');
    await button('Trash').click();
    await gone(row('Build 55'));
    await folder('Trash').click();
    await open('Build 55');
    await page.getByRole('combobox').selectOption('Inbox');
    await button('Move').click();
    await page.getByText('There is no mail here.').waitFor();
    await folder('Inbox').click();
    await row('Build 55').waitFor();
  });

  test('a change that fails says so in a sentence', async () => {
    const star = row('Build 50').getByRole('button', { name: 'Star' });
    proxy.intercept = (chunk, { upstream }) => (/ STORE /.test(chunk) ? cutOffMailServer() : upstream.write(chunk));
    await star.click();
    await notice('may or may not have been done').waitFor();
    expect(await page.innerText('header')).not.toMatch(/[A-Z]_[A-Z]/);
  });
});

describe('the address bar', () => {
  test('a reload keeps the folder and the message, and Back retraces them', async () => {
    await visit();
    await folder('Sent').click();
    await open('The weekly report');
    await page.reload();
    await subject('The weekly report').waitFor();
    await row('How are the figures?').waitFor();
    await page.goBack();
    await gone(subject('The weekly report'));
    expect(await page.innerText('h1')).toBe('Sent');
    await page.goBack();
    await row('Welcome').waitFor();
  });

  test('an open message and its bookmark follow it when it is filed, and say when it is gone', async () => {
    const url = await deliver('INBOX', 'Keep this');
    await visit();
    await open('Keep this');
    const bookmark = page.url();
    const filed = await otherClient.move(url, `${server.url}/Archive`);
    await page.getByText(', in Archive').waitFor();
    await page.goto('about:blank');
    await page.goto(bookmark);
    await body().getByText('Some text.').waitFor();
    expect(decodeURIComponent(page.url())).toContain(`${filed}#m1.`);
    await otherClient.delete(filed);
    await notice('That message is no longer here.').waitFor();
  });
});

describe('staying live', () => {
  test('an outage of the mail server gives a notice, and then the mail that came meanwhile and after', async () => {
    await visit();
    const reconnect = cutOffMailServer();
    await notice('The mail server cannot be reached.').waitFor();
    await server.restart();
    await deliver('INBOX', 'During the outage');
    reconnect();
    await row('During the outage').waitFor();
    await gone(page.getByRole('banner'));
    await deliver('INBOX', 'After the outage');
    await row('After the outage').waitFor();
  });

  test('a page that loads during an outage has a sentence, and a button that tries again', async () => {
    // With its timers stopped, the page cannot recover by itself.
    await page.addInitScript(() => (globalThis.setTimeout = () => {}));
    const reconnect = cutOffMailServer();
    await Promise.all([page.waitForResponse(/\/sync\?/), page.goto(webmail.origin)]);
    await notice('The mail server cannot be reached.').waitFor();
    reconnect();
    await button('Try again').click();
    await row('Welcome').waitFor();
    await gone(page.getByRole('banner'));
  });

  test('an outage of the backend gives a notice, and then the mail', async () => {
    await visit();
    const { backend } = webmail;
    const drop = (socket) => socket.destroy();
    backend.on('connection', drop).closeAllConnections();
    await notice('The webmail does not answer.').waitFor();
    await deliver('INBOX', 'While the backend was away');
    backend.off('connection', drop);
    await row('While the backend was away').waitFor();
    await gone(page.getByRole('banner'));
  });

  test('a refused login is not repeated until the user asks', async () => {
    const { credentials } = webmail.alice;
    webmail.alice.credentials = { ...credentials, password: 'wrong' };
    const [response] = await Promise.all([page.waitForResponse(/\/sync\?/), page.goto(webmail.origin)]);
    await notice('The mail server has refused your login.').waitFor();
    expect(await response.headerValue('retry-after')).toBe(null);
    webmail.alice.credentials = credentials;
    expect(webmail.requests.filter((path) => path.startsWith('/sync?'))).toHaveLength(1);
    await button('Try again').click();
    await gone(page.getByRole('banner'));
    await row('Welcome').waitFor();
  });

  test('seven tabs all work, also after the one that syncs has closed', async () => {
    await visit();
    const tabs = [page];
    while (tabs.length < 7) {
      tabs.push((page = await browser.newPage()));
      await page.goto(`${webmail.origin}/#folder=Projects`);
      await folder('Projects').waitFor();
    }
    await tabs.shift().close();
    for (const title of ['During the handover', 'After the handover']) {
      await deliver('Projects', title);
      for (const tab of tabs) await row(title, tab).waitFor();
    }
    await open('After the handover');
    // A tab that waited for a free connection would get it in the end, when another's sync ran out.
    expect(webmail.requests.filter((path) => path === '/sync?wait=false')).toHaveLength(2);
  });
});

test('the started example shows mail typed in the terminal, signs in no other host name, and ends on Ctrl-C', async () => {
  const start = fileURLToPath(new URL('../../docs/example/start.js', import.meta.url));
  const example = spawn(process.execPath, [start], { stdio: ['pipe', 'pipe', 'inherit'] });
  onTestFinished(() => example.kill());
  const [origin] = /http:\S+/.exec(await once(example.stdout, 'data'));
  await Promise.all([page.waitForRequest(isWaitingSync), page.goto(origin)]);
  example.stdin.write('Typed in\n');
  await row('Typed in').waitFor();

  const [response] = await once(get(`${origin}folders`, { headers: { host: 'other.example.org' } }), 'response');
  expect(response.resume().statusCode).toBe(401);
  example.kill('SIGINT');
  expect(await once(example, 'exit')).toEqual([0, null]);
});
