import { parseImapUrl } from 'imap-url';
import { expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });

test("the error for curl's spelling of a name gives the one that works", async () => {
  const { resolver, server } = suite;
  await suite.mailbox([plainMessage('draft')], 'Entwürfe');
  const wrong = `${server.url}/Entw&APw-rfe`;
  await failure(resolver.count(wrong), 'MAILBOX_NOT_FOUND', /write it as \/Entw%C3%BCrfe\./);
  await failure(resolver.append(wrong, plainMessage('new')), 'MAILBOX_NOT_FOUND', /write it as \/Entw%C3%BCrfe\./);
  expect(await resolver.count(`${server.url}/Entw%C3%BCrfe`)).toBe(1);
  await failure(resolver.count(`${server.url}/R&D`), 'MAILBOX_NOT_FOUND', /lists those that exist/);
});

test.each([
  ['imap-message://joe%40example.org@host/INBOX#42', 'imap://joe%40example.org@host/INBOX/;UID=42'],
  ['imap-message://joe:secret@host/A/Entw%26APw-rfe#42?part=1.2', 'imap://joe@host/A/Entw%C3%BCrfe/;UID=42/;SECTION=2'],
])("the error for Thunderbird's %s gives %s", async (uri, url) => {
  const { message } = await failure(() => parseImapUrl(uri), 'INVALID_URL', /Thunderbird/);
  expect(message).toContain(`write ${url} instead`);
});

test('one that names no message is refused too', async () => {
  await failure(() => parseImapUrl('imap-message://joe@host/INBOX#0'), 'INVALID_URL');
});
