import iconv from 'iconv-lite';
import { expect, test } from 'vitest';
import { calendar, forward, html, image, listed, MEETING, message, multipart, part, pdf, text } from '../read/mail.js';
import { toArray, useServer } from '../support/suite.js';

const suite = useServer({ fixtures: false });
const either = (plain, markup = '<p>rich</p>') => multipart('alternative', text(plain), html(markup));
const styles = (bytes) => `<style>${'p { color: red }\r\n'.repeat(bytes / 18)}</style>`;
const TRACKER = `https://a.test/c/${'7f3a'.repeat(200)}`;

const CASES = [
  ['plain text', text('\r\n One\r\n\ttwo\x01\r\n'), 'One two'],
  ['a short text', text('ok'), 'ok'],
  ['a long text', text(Buffer.from('日'.repeat(9000))), '日'.repeat(256)],
  ['a pair of surrogates at its end', text(Buffer.from(`a${'😀'.repeat(5000)}`)), `a${'😀'.repeat(127)}`],
  ['Korean', part('text/plain; charset=ks_c_5601-1987', iconv.encode('안녕하세요', 'cp949')), '안녕하세요'],
  ['a title', html('<title>Mail</title><script>a</script><template><p>b</p></template>Words'), 'Words'],
  ['links and images', html('<img alt=Logo src=a><hr><a href="https://x.test/">News</a><p>today'), 'News today'],
  ['padding', html(`<p>Sale${'&nbsp;&zwnj;&#8203;&#847; '.repeat(200)}</p><p>now</p>`), 'Sale now'],
  ['padding in plain text', text(Buffer.from(`Sale${'\u200c\xa0'.repeat(500)}now`)), 'Sale now'],
  ['blocks by style', html('<span style="display:block"><span>481</span>516</span>10 minutes'), '481516 10 minutes'],
  ['32 KiB of styles', html(Buffer.from(`${styles(33_000)}late`)), 'late'],
  ['the same beside a short text', either('Open this in a program that shows HTML.', `${styles(33_000)}late`), 'late'],
  [
    'the same beside a long text',
    either('word '.repeat(150), `Hi${styles(33_000)}late`),
    'word '.repeat(52).slice(0, 256),
  ],
  [
    'a multipart without its boundary',
    part('multipart/mixed; boundary=a', `--b\r\n${html('<p>inside')}\r\n--b--`),
    'inside',
  ],
  ['an alternative that is markup', either('<table><tr><td>plain'), 'rich'],
  ['an alternative that is a URL', either(TRACKER), 'rich'],
  ['an alternative that says to look elsewhere', either('Bitte in einem Programm mit HTML lesen.'), 'rich'],
  ['a blank alternative', either(' \r\n'.repeat(9)), 'rich'],
  ['HTML without words', either('plain', '<img src="https://a.test/open">&nbsp;'), 'plain'],
  ['a blank text before a file and a text', multipart('mixed', text(' \r\n'.repeat(9)), pdf(), text('after')), 'after'],
  ['a reply', text('On Monday, Ann wrote:\r\n> question\r\n\r\nanswer'), 'answer'],
  [
    'a wrapped attribution',
    text('Am 5.2.2024 um 10:00 hat Ann\r\n<a@x.test> geschrieben:\r\n\r\n> q\r\nanswer'),
    'answer',
  ],
  ['a reply on top', text('answer\r\n\r\nOn Monday, Ann wrote:\r\n> question\r\n-- \r\nBo'), 'answer'],
  ['a reply from Outlook', text('answer\r\n-----Original Message-----\r\nFrom: Ann'), 'answer'],
  ['a reply in HTML', html('<div>On Monday, Ann wrote:</div><blockquote><p>question</blockquote>answer'), 'answer'],
  ['words that lead to a quote', text('I doubt this:\r\n> claim\r\nWhy?'), 'I doubt this: Why?'],
  ['a quote alone', text('> question'), '> question'],
  [
    'links and rules',
    text(`****\r\nAcme ( https://a.test/ )\r\n====\r\n[image: a] <https://a.test/> ${TRACKER} News`),
    'Acme News',
  ],
  ['a short URL', text('See https://a.test/x'), 'See https://a.test/x'],
  ['a URL alone', text(TRACKER), TRACKER.slice(0, 256)],
  [
    'an invitation',
    multipart('alternative', text(''), html('<p></p>'), calendar(MEETING)),
    'Budget review · Monday, 5 February 2024, 10:00 – 11:30 (Europe/Berlin) · Room 4, upstairs',
  ],
  ['a forward', multipart('mixed', text('\r\n'), forward(html('<p>inner'))), 'inner'],
  ['a forward in base64', part('message/rfc822', message(text('inner'))), 'inner'],
  ['an image in the HTML', multipart('related', html('a<img src=cid:a>'), image('a')), 'a'],
  ['a file alone', pdf(), ''],
];

test('a page of 50 has the first words of each, in two round trips', async () => {
  const page = Array.from({ length: 50 }, (_, index) => CASES[index % CASES.length]);
  await suite.server.bulk('alice', 'previews', 50, (index) => message(page[index][1]));
  const list = () => toArray(suite.resolver.list(`${suite.server.url}/previews`, { preview: true, limit: 50 }));
  await list();
  suite.proxy.reset();
  const entries = await list();
  expect(entries.map(({ preview }, index) => [page[index][0], preview])).toEqual(
    page.map(([name, , words]) => [name, words]),
  );
  expect(suite.proxy.roundTrips).toBe(2);
});

const HEADER = (from, sent, to) => [`${from}: Ann`, `${sent}`, `${to}: Bo`, 'Subject: Tea'];
const ENGLISH = HEADER('From', 'Sent: Monday, February 5, 2024 10:00 AM', 'To');
const bold = (lines) => lines.map((line) => line.replace(/^.*?[:：]/, '<b>$&</b>')).join('<br>');
const utf8 = (make, ...lines) => make(Buffer.from(lines.flat().join('\r\n')));

test.each([
  ['a rule', utf8(html, `Yes<hr><div id=divRplyFwdMsg>${bold(ENGLISH)}</div>question`), 'Yes'],
  [
    'a border',
    utf8(
      html,
      '<p>Ja<div style="border:none;border-top:solid #E1E1E1 1.0pt"><p>',
      bold(HEADER('Von', 'Gesendet: Montag, 5. Februar 2024 10:00', 'An')),
    ),
    'Ja',
  ],
  ['a line', utf8(text, 'Oui', '_'.repeat(32), HEADER('De ', 'Envoyé : lundi 5 février 2024 10:00', 'À '), 'q'), 'Oui'],
  ['a title', utf8(text, '好', '-----邮件原件-----', HEADER('发件人', '发送时间: 2024年2月5日 10:00', '收件人')), '好'],
  ['an address', utf8(text, 'Yes', '', 'From: Ann <a@x.test>', ENGLISH.slice(1), 'question'), 'Yes'],
  ['no answer', utf8(text, '_'.repeat(32), ENGLISH), ENGLISH.join(' ')],
  [
    'no date',
    utf8(html, 'Paid<hr>Order: 2024<br>Total: 10.00<br>Card: Visa'),
    'Paid Order: 2024 Total: 10.00 Card: Visa',
  ],
])("a reply with Outlook's fields and %s has only its own words", async (_, entity, expected) => {
  expect((await listed(suite, await suite.server.append('INBOX', message(entity)))).preview).toBe(expected);
});

test("a newsletter's first words after many styles come before those of its plain version", async () => {
  const entity = either(`View this post on the web at ${TRACKER}`, `${styles(24_000)}First words`);
  expect((await listed(suite, await suite.server.append('INBOX', message(entity)))).preview).toBe('First words');
});

test.each([
  ['styles', html(`${styles(90_000)}late`), 'late'],
  ['a quote', text(`${'> question\r\n'.repeat(2000)}answer`), 'answer'],
  ['more styles than are ever fetched', html(`${styles(900_000)}late`), ''],
])('a start that has only %s is fetched again, once and up to a limit', async (_, entity, expected) => {
  const url = await suite.server.append('INBOX', message(entity));
  expect((await listed(suite, url)).preview).toBe(expected);
  expect([suite.proxy.wire().match(/BODY\.PEEK/g).length, suite.proxy.bytes < 340_000]).toEqual([2, true]);
});

test.each([
  ['an image far down in the HTML', multipart('related', html(`a${styles(90_000)}<img src=cid:a>`), image('a')), false],
  [
    'an image past what is fetched',
    multipart('related', html(`a${styles(300_000)}<img src=cid:a>`), image('a')),
    false,
  ],
  [
    'a file in a multipart without its boundary',
    part('multipart/mixed', `--b\r\n${text('a')}\r\n--b\r\n${pdf()}\r\n--b--`),
    true,
  ],
])('hasAttachment agrees with a read on %s', async (name, entity, expected) => {
  const url = await suite.server.append('INBOX', message(entity));
  const [{ hasAttachment }, { attachments }] = [await listed(suite, url), await suite.resolver.read(url)];
  // Cyrus reports that one as an empty text, so only a read, which has the header, finds out.
  const isHidden = suite.server.kind === 'cyrus' && name.includes('boundary');
  expect([hasAttachment, attachments.length > 0]).toEqual([expected && !isHidden, expected]);
});
