import { expect, test } from 'vitest';
import { fixture, plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { fails, jsonOutput, output } from './command.js';

const suite = useServer();

function withAttachment({ name, subject, text, filename }) {
  const word = (value) => `=?utf-8?b?${Buffer.from(value).toString('base64')}?=`;
  return [
    ...[
      `From: ${word(name)} <ann@x.test>`,
      `To: ben@x.test, ${word(name)} <cat@x.test>`,
      `Cc: ${word(name)} <d@x.test>`,
    ],
    ...[`Subject: ${word(subject)}`, 'Date: Thu, 1 Feb 2024 10:30:00 +0100', 'MIME-Version: 1.0'],
    ...['Content-Type: multipart/mixed; boundary=b', '', '--b', 'Content-Type: text/plain; charset=utf-8', '', text],
    ...['--b', `Content-Type: application/pdf; name*=utf-8''${encodeURIComponent(filename)}`, '', '%PDF', '--b--', ''],
  ].join('\r\n');
}

test('read shows the headers, the attachments and the text of each message of a saved list', async () => {
  const raw = withAttachment({ name: 'Zoë', subject: '台北', text: 'Café\r\n\r\nFrom:\tme', filename: 'a b.pdf' });
  const { url, urls } = await suite.mailbox([
    raw,
    'Date: 1 Jan 2020 00:00 GMT\r\nContent-Type: text/html\r\n\r\n<p>A &amp; B',
  ]);
  const input = Buffer.from(`\ufeff${url}/;UID=2\r\n\r\n${url}?BODY%20amp\r\n`, 'utf16le');
  expect((await output(['read', '-'], { input })).split('\n')).toEqual([
    `URL: ${urls[0]}`,
    'From: "Zoë" <ann@x.test>',
    'To: ben@x.test, "Zoë" <cat@x.test>',
    'Cc: "Zoë" <d@x.test>',
    'Date: 2024-02-01 09:30 UTC',
    'Subject: 台北',
    'Attachment: a b.pdf (section 2, application/pdf, 4 B)',
    ...['', '  Café', '', '  From:\tme', ''],
    ...[`URL: ${urls[1]}`, 'Date: 2020-01-01 00:00 UTC', '', '  A & B', '', ''],
  ]);
});

test("--json gives the library's value for each message of a mailbox", async () => {
  const { url, urls } = await suite.mailbox([fixture('mime/nested.eml'), fixture('mime/latin1.eml')]);
  const expected = await Promise.all(urls.map((each) => suite.resolver.read(each)));
  expect(await jsonOutput(['read', url])).toEqual(JSON.parse(JSON.stringify(expected)));
});

test('no field can steer the terminal or pass for another', async () => {
  const trap = 'a\x1b[2Jb\x9b1mc\u202ed\u2028e\x07\x08\rf\nSubject: forged';
  const raw = withAttachment({ name: trap, subject: trap, text: trap, filename: trap });
  const { url } = await suite.mailbox([raw, fixture('mime/hostile.eml')]);
  const [shown, json] = await Promise.all([output(['read', url]), output(['read', '--json', url])]);
  expect(shown.match(/a\\u001b\[2Jb/g)).toHaveLength(6);
  expect(shown + json).not.toMatch(/(?!\n)[\p{Control}\p{Bidi_Control}\u2028]|^Subject: forged/mu);
});

test('read says what it takes', async () => {
  const { urls } = await suite.mailbox([plainMessage('one')]);
  await fails(['read', suite.server.url], 3, /"imap-url read" takes a message, mailbox or search URL/);
  await fails(['read', `${urls[0]}/;SECTION=1`], 3, /"imap-url read" takes/);
});
