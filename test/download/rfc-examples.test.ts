import { planImapUrl } from 'imap-url';
import { expect, test } from 'vitest';
import { fixture } from '../support/messages.js';
import { useServer } from '../support/suite.js';

const suite = useServer({ mechanisms: ['PLAIN', 'DIGEST-MD5', 'ANONYMOUS'] });
const as = (user) => ({ credentials: { host: 'minbari.example.org', user, password: suite.server.passwords[user] } });
const uidsIn = (list) =>
  [...list.toString().matchAll(/;UIDVALIDITY=\d+\/;UID=(\d+)\r\n/g)].map((match) => Number(match[1]));

test('the anonymous PARTIAL example takes three commands', async () => {
  const url = '<imap://minbari.example.org/gray-council;UIDVALIDITY=385759045/;\n      UID=20/;PARTIAL=0.1024>';
  const bytes = await suite.resolver.resolve(url, { anonymousEmail: 'sheridan@babylon5.example.org' });
  expect(bytes).toEqual(fixture('rfc5092/council.eml').subarray(0, 1024));
  expect(suite.proxy.commands()).toEqual([
    'AUTHENTICATE ANONYMOUS c2hlcmlkYW5AYmFieWxvbjUuZXhhbXBsZS5vcmc=',
    'EXAMINE gray-council',
    'UID FETCH 20 BODY.PEEK[]<0.1024>',
  ]);
});

test('the Japanese mailbox example logs in as anonymous where SASL has no ANONYMOUS', async () => {
  suite.proxy.tamper = (chunk, { client }) =>
    client.write(chunk.toString('latin1').replace(' AUTH=ANONYMOUS', ''), 'latin1');
  const url = 'imap://psicorp.example.org/~peter/%E6%97%A5%E6%9C%AC%E8%AA%9E/%E5%8F%B0%E5%8C%97';
  const list = await suite.resolver.resolve(url, { anonymousEmail: 'bester@psycop.psicorp.example.org' });
  expect(uidsIn(list)).toEqual([3, 5]);
  expect(list.toString().startsWith(`${url};UIDVALIDITY=`)).toBe(true);
  expect(suite.proxy.commands()).toEqual([
    'LOGIN anonymous bester@psycop.psicorp.example.org',
    'EXAMINE ~peter/&ZeVnLIqe-/&U,BTFw-',
    'UID SEARCH ALL',
  ]);
});

// test/interop/kerberos.test.ts runs these with GSSAPI, as the RFC has them.
test('the section example, and the relative section that it holds', async () => {
  const base = 'imap://;AUTH=PLAIN@minbari.example.org/gray-council/;uid=20/;section=1.2';
  const [reference] = /<;section=[\d.]+>/.exec(await suite.resolver.resolve(base, as('lennier')));
  const part = await suite.resolver.resolve(reference, { base, relativePaths: true, ...as('lennier') });
  expect(part.length).toBeGreaterThan(0);
  expect(fixture('rfc5092/council.eml').includes(`\r\n\r\n${part}\r\n--`)).toBe(true);
  expect(suite.proxy.commands()).toEqual([
    expect.stringMatching(/^AUTHENTICATE PLAIN /),
    'EXAMINE gray-council',
    'UID FETCH 20 BODY.PEEK[1.2]',
    'EXAMINE gray-council',
    'UID FETCH 20 BODY.PEEK[1.4]',
  ]);
});

test('the search example', async () => {
  const list = await suite.resolver.resolve(
    'imap://;AUTH=*@minbari.example.org/gray%20council?SUBJECT%20shadows',
    as('lennier'),
  );
  expect(uidsIn(list)).toEqual([8, 10, 13]);
  expect(suite.proxy.commands()).toEqual([
    expect.stringMatching(/^AUTHENTICATE PLAIN /),
    'EXAMINE "gray council"',
    'UID SEARCH SUBJECT shadows',
  ]);
});

test('the search example with a literal', async () => {
  const url =
    'imap://john;AUTH=*@minbari.example.org/babylon5/personel?' +
    'charset%20UTF-8%20SUBJECT%20%7B14+%7D%0D%0A%D0%98%D0%B2%D0%B0%D0%BD%D0%BE%D0%B2%D0%B0';
  expect(uidsIn(await suite.resolver.resolve(url, as('john')))).toEqual([7, 12]);
  expect(suite.proxy.commands()).toEqual([
    expect.stringMatching(/^AUTHENTICATE PLAIN /),
    'EXAMINE babylon5/personel',
    'UID SEARCH charset UTF-8 SUBJECT {14+}',
  ]);
  expect(Buffer.from(suite.proxy.wire(), 'latin1').toString()).toMatch(/\{14\+\}\r\nИванова\r\n$/);
});

test.each([
  ['/'],
  ['/gray-council?OR%20SEEN%20(FROM%20%22a%20b%22)'],
  ['/gray-council?1:2'],
  ['/gray-council/;UID=20'],
  ['/gray-council/;UID=20/;SECTION=HEADER.FIELDS%20(Subject)/;PARTIAL=3'],
  ['/gray-council/;UID=20/;SECTION=1.2', { decode: true }],
  ['/gray-council/;UID=20/;SECTION=1.2/;PARTIAL=4.8', { decode: true }],
])('what runs for %s with %j is its plan', async (path, options) => {
  const url = `imap://minbari.example.org${path}`;
  await suite.resolver.resolve(url, options);
  const plan = planImapUrl(url, { capabilities: ['IMAP4rev1', 'SASL-IR', 'AUTH=ANONYMOUS'], ...options });
  // A flight that had to wait for the opening may open the mailbox once more.
  expect([...new Set(suite.proxy.commands())]).toEqual(plan.map(({ text }) => text));
});
