import { expect, test } from 'vitest';
import { useServer } from '../support/suite.js';
import {
  attached,
  calendar,
  forward,
  html,
  image,
  MEETING,
  message,
  multipart,
  part,
  pdf,
  PNG,
  PNG_URL,
  text,
} from './mail.js';

const suite = useServer({ fixtures: false });
const store = (entity, ...fields) => suite.server.append('INBOX', message(entity, ...fields));
const render = (url, options) => suite.resolver.fetch(url, { render: true, ...options });
const pageOf = async (entity, options) => (await render(await store(entity), options)).text();

test('a page is UTF-8 HTML with its images inlined, under the sandbox headers', async () => {
  const body = part('text/html; charset=iso-8859-1', 'Gr\xfc\xdfe <img src="cid:a">');
  const response = await render(await store(multipart('related', body, image('a')), 'Subject: </title>&'));
  const page = await response.text();
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'content-type': 'text/html; charset=utf-8',
    'content-length': String(Buffer.byteLength(page)),
    'content-disposition': 'inline',
    'content-security-policy': expect.stringMatching(
      /^sandbox allow-popups allow-popups-to-escape-sandbox; default-src 'none'; img-src data:;/,
    ),
  });
  expect(page).toContain('<title>&lt;/title&gt;&amp;</title>');
  expect(page.endsWith(`Grüße <img src="${PNG_URL}">`)).toBe(true);
});

test('plain text is escaped, and a photo between two texts stands in its place', async () => {
  const page = await pageOf(multipart('mixed', text('<b>one'), part('image/png', PNG), text('two'), pdf()));
  expect(page.split(PNG_URL)).toEqual([expect.stringContaining('&lt;b&gt;one'), expect.stringContaining('>two<')]);
});

test('a photo that the HTML shows is not shown again', async () => {
  const page = await pageOf(multipart('mixed', html('<img src="cid:a">'), image('a')));
  expect(page.split(PNG_URL)).toHaveLength(2);
});

test('a page that is cut says so, and has a tag of its own', async () => {
  const url = await store(html('<p>0123456789'));
  const [whole, cut, raw] = [
    await render(url),
    await render(url, { maxBodyBytes: 5 }),
    await suite.resolver.fetch(url),
  ];
  expect(await whole.text()).not.toContain('in full');
  expect(await cut.text()).toMatch(/not be shown in full.*<p>01$/);
  expect(new Set([whole, cut, raw].map(({ headers }) => headers.get('etag'))).size).toBe(3);
  expect((await render(url, { headers: { 'if-none-match': whole.headers.get('etag') } })).status).toBe(304);
});

test('an attached message is rendered by its URL, and what cannot be rendered is a status', async () => {
  const url = await store(multipart('mixed', text('outer'), part('message/rfc822', html('inner')), pdf()));
  expect(await (await render(`${url}/;SECTION=2`)).text()).toMatch(/>inner$/);
  const answer = async (...args) => render(...args).then(async (response) => [response.status, await response.text()]);
  expect(await answer(`${url}/;SECTION=3`)).toEqual([400, 'INVALID_URL']);
  expect(await answer(url, { render: 'yes' })).toEqual([400, 'INVALID_OPTION']);
  expect(await answer(`${url}00`, { headers: { 'if-none-match': '*' } })).toEqual([404, 'MESSAGE_NOT_FOUND']);
});

/** The words of a page, and `[image]` for each of the message's own. */
async function wordsOf(entity, options) {
  const body = (await pageOf(entity, options))
    .replace(/<(title|style)>[^]*?<\/\1>/g, '')
    .replace(/<img[^>]*"data:image[^>]*>/g, '[image]');
  return body
    .replace(/<\/?(?:a|bdi)\b[^>]*>/g, '')
    .replace(/(?:<[^>]*>|\s)+/g, ' ')
    .trim();
}
const PIXEL = '<html><body>&nbsp;<img src="https://a.test/open" width=1 height=1></body></html>';
const INVITATION = 'Budget review When: Monday, 5 February 2024, 10:00 – 11:30 (Europe/Berlin) Where: Room 4, upstairs';
const JOIN = 'Join at https://a.test/meet.';
const FORWARD = 'Attached message From: ann@example.org Subject: Old news';
const ENCRYPTED = 'This message is encrypted, and cannot be shown here.';
const either = (...parts) => multipart('alternative', ...parts);
const mixed = (...parts) => multipart('mixed', ...parts);
const bounce = (...lines) =>
  multipart(
    'report; report-type=delivery-status',
    text('An error occurred.'),
    part('message/delivery-status', ['Reporting-MTA: dns; a.test', '', ...lines, ''].join('\r\n')),
  );

test.each([
  ['an empty HTML alternative', either(text('a'), html('')), 'a'],
  ['a tracking pixel as the alternative', either(text('a'), html(PIXEL)), 'a &nbsp;'],
  [
    'hidden words as the alternative',
    either(text('a'), html('<title>t</title><div hidden><div>b</div>c</div>')),
    'a b c',
  ],
  ['words after hidden ones', either(text('a'), html('<div style="display:none">b</div>c')), 'b c'],
  [
    'an own image as the alternative',
    either(text('a'), multipart('related', html('<img src=cid:a>'), image('a'))),
    '[image]',
  ],
  [
    'an invitation with empty bodies',
    either(text('\r\n'), html('<p></p>'), calendar(MEETING)),
    `${INVITATION} ${JOIN}`,
  ],
  ['a calendar alone', calendar(MEETING), `${INVITATION} ${JOIN}`],
  [
    'an attached calendar alone',
    mixed(text(''), calendar(MEETING, 'PUBLISH', attached('a.ics'))),
    `${INVITATION} ${JOIN}`,
  ],
  ['an invitation with words', either(text('a'), calendar(MEETING)), `${INVITATION} a`],
  [
    'a broken calendar',
    part('text/calendar', 'BEGIN:VCALENDAR\r\nnonsense'),
    'This message has no text, only attachments.',
  ],
  ['an inline message', mixed(text(''), forward(html('<p>inner'))), `${FORWARD} inner`],
  ['an inline message after words', mixed(text('a'), forward(text('inner'))), `a ${FORWARD} inner`],
  ['an attached message alone', mixed(text(''), forward(text('inner'), attached('a.eml'))), `${FORWARD} inner`],
  ['an attached message after words', mixed(text('a'), forward(text('inner'), attached('a.eml'))), 'a'],
  ['a message in base64', part('message/rfc822', message(text('inner'), 'Subject: Old news')), `${FORWARD} inner`],
  [
    'messages whose images have one ID',
    mixed(html('<img src=cid:a>'), forward(multipart('related', html('<img src=cid:a>'), image('a')))),
    `${FORWARD} [image]`,
  ],
  [
    'PGP',
    multipart('encrypted', part('application/pgp-encrypted', 'Version: 1'), part('application/octet-stream', 'x')),
    ENCRYPTED,
  ],
  [
    'PGP with a footer',
    mixed(multipart('encrypted', part('application/pgp-encrypted', 'x')), text('a')),
    `${ENCRYPTED} a`,
  ],
  ['S/MIME', part('application/pkcs7-mime; smime-type=enveloped-data', PNG), ENCRYPTED],
  [
    'winmail.dat',
    mixed(text('\r\n'), part('application/ms-tnef', PNG, attached('winmail.dat'))),
    'This message is packed in winmail.dat, and cannot be shown here.',
  ],
  ['a related photo that the HTML does not show', multipart('related', html('a'), image('b')), 'a [image]'],
  [
    'a photo in both alternatives',
    either(mixed(text('a'), image('b')), multipart('related', html('c<img src=cid:d>'), image('d'))),
    'c[image]',
  ],
  ['a photo alone', part('image/png', PNG), '[image]'],
  ['a file alone', pdf(), 'This message has no text, only attachments.'],
  [
    'images from the web alone',
    html('<img src="https://a.test/a">'),
    'This message has no text, only images from the web.',
  ],
  [
    'a bounce whose text is one line',
    bounce(
      'Final-Recipient: rfc822; bo@example.org',
      'Action: failed',
      'Diagnostic-Code: smtp; 550 5.1.1\r\n no <such> user',
    ),
    'Not delivered To: bo@example.org Status: 550 5.1.1 no &lt;such&gt; user An error occurred.',
  ],
  [
    'a report on several recipients',
    bounce(
      ...['Original-Recipient: rfc822;bo@example.org', 'Final-Recipient: rfc822;b@example.net', 'Action: Delayed'],
      ...['Status: 4.4.1', '', 'Final-Recipient: rfc822; cy@example.org', 'Action: constructor'],
    ),
    'Not delivered yet To: bo@example.org Status: 4.4.1 Delivery report To: cy@example.org An error occurred.',
  ],
  [
    'an answer to an invitation',
    calendar(['SUMMARY:Tea', 'ATTENDEE;PARTSTAT=DECLINED;CN=Bo:mailto:bo@example.org'], 'REPLY'),
    'Declined by Bo: Tea',
  ],
  ['a calendar that is folded inside a character', calendar(['SUMMARY:B\xc3', ' \xbcro']), 'Büro'],
  ['a blocked image with a description', html('a <img src="https://a.test/a" alt="<Logo>">'), 'a &lt;Logo&gt;'],
  ['nothing', text('\r\n'), 'This message is empty.'],
])('the page of %s is not blank', async (_, entity, expected) => {
  expect(await wordsOf(entity)).toBe(expected);
});

test.each([
  '<img src="https://a.test/a">',
  '<img src="https://a.test/a" width=600>',
  '<body background="https://a.test/a">',
])('the page of %s has no notice once the image is loaded', async (markup) => {
  expect(await wordsOf(html(markup), { remoteImages: true })).toBe('');
  expect(await wordsOf(html(markup), { remoteImages: () => '' })).toMatch(/only images from the web/);
});

test('the plain text stands in for images from the web until one of a stated size is loaded', async () => {
  const wordsBeside = (image, remoteImages) => wordsOf(either(text('a'), html(image)), { remoteImages });
  const [banner, tracker] = ['<img src="https://a.test/a" width=600>', '<img src="https://a.test/a">'];
  expect([await wordsBeside(banner, false), await wordsBeside(banner, true)]).toEqual(['a', '']);
  expect(await wordsBeside(tracker, true)).toBe('a');
});

test("a photo's file name cannot add to its tag", async () => {
  const photo = part('image/png', PNG, `Content-Disposition: inline; filename="a\\"><a href=x>&.png"`);
  expect(await pageOf(photo)).toContain('alt="a&quot;&gt;&lt;a href=x&gt;&amp;.png" src="data:');
});

test('a style sheet that the limit cuts leaves no half of a URL', async () => {
  const markup = '<p>a</p><style>p { background: url(https://a.test/a) }</style>';
  const url = await store(html(markup));
  const remoteImages = () => `/proxy/${'x'.repeat(100)}`;
  const page = await (await render(url, { remoteImages, maxBodyBytes: markup.length })).text();
  expect(page).toMatch(/in full.*<p>a<\/p>$/);
});

test('an invitation and an inline message with an image share the round trip of the bodies', async () => {
  const inner = forward(multipart('related', html('inner<img src=cid:a>'), image('a')));
  const url = await store(mixed(either(text('a'), html('b'), calendar(MEETING)), inner));
  await suite.resolver.describe(url);
  suite.proxy.reset();
  expect(await (await render(url)).text()).toMatch(/Budget[^]*Old news[^]*inner<img src="data:/);
  expect(suite.proxy.roundTrips).toBe(2);
});

test('of many or deeply nested messages the first are shown, and the page says so', async () => {
  const nested = Array.from({ length: 6 }).reduce((inner) => mixed(text('a'), forward(inner)), text('a'));
  for (const [entity, count] of [
    [nested, 3],
    [multipart('digest', ...Array(60).fill(forward(text('a')))), 50],
  ]) {
    const words = await wordsOf(entity);
    expect([words.split(FORWARD).length - 1, words.includes('in full')]).toEqual([count, true]);
  }
});

test('links that grow as they are written keep to maxBodyBytes', async () => {
  const markup = `<base href="https://a.test/${'x'.repeat(400)}/">${'<a href=a>a</a>'.repeat(600)}`;
  const page = await pageOf(html(markup), { maxBodyBytes: 10_000 });
  expect([page.length < 12_000, page.includes('in full')]).toEqual([true, true]);
});

test.each([
  [part('message/rfc822', text('a')), /^attachment; filename="message-\d+-2\.eml"$/],
  [part('message/rfc822; name="Re: lunch"', text('a')), /^attachment; filename="Re: lunch\.eml"$/],
  [part('message/rfc822', text('a'), 'Content-Disposition: inline; filename=A.EML'), /^inline; filename="A\.EML"$/],
])('an attached message is served under a name that ends in .eml: %#', async (entity, disposition) => {
  const response = await suite.resolver.fetch(`${await store(mixed(text('a'), entity))}/;SECTION=2`);
  expect(response.headers.get('content-disposition')).toMatch(disposition);
});
