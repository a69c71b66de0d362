import { inspect } from 'node:util';
import { formatImapUrl, parseImapUrl } from 'imap-url/url';
import { describe, expect, test } from 'vitest';
import { failure } from '../support/suite.js';

const U = 'imap://alice@localhost';
const TOKEN = '91354a473744909de610943775f92038';
const server = { kind: 'server', secure: false, host: 'localhost', port: 143, user: 'alice' };
const mailbox = (name, more) => ({ ...server, kind: 'mailbox', mailbox: name, ...more });
const message = (more) => ({ ...server, kind: 'message', mailbox: 'INBOX', uid: 5, ...more });
const anonymous = { kind: 'server', secure: false, host: 'h', port: 143 };

describe('RFC 5092 section 11', () => {
  test.each([
    ['imap://h', anonymous],
    ['imap://h/', anonymous],
    ['imap://h:/', anonymous],
    ['IMAP://H:1143', { ...anonymous, port: 1143 }],
    ['imap://h:993', { ...anonymous, port: 993, secure: true }],
    ['imap://[0:0::1]:1143/', { ...anonymous, host: '::1', port: 1143 }],
    ['imap://0x7f.1', { ...anonymous, host: '127.0.0.1' }],
    ['imap://b%C3%BCcher.example', { ...anonymous, host: 'xn--bcher-kva.example' }],
    ['imap://;AUTH=*@h', { ...anonymous, mechanism: '*' }],
    ['imap://j%C3%B6%3Be;auth=gssapi@h', { ...anonymous, user: 'jö;e', mechanism: 'GSSAPI' }],
    [`${U}/a/b`, mailbox('a/b')],
    [`${U}/inbox`, mailbox('INBOX')],
    [`${U}/a/b/`, mailbox('a/b')],
    [`${U}/a/./b/../c`, mailbox('a/c')],
    [`${U}/a/%2E%2E/b`, mailbox('a/../b')],
    [`${U}/%2Flead`, mailbox('/lead')],
    [`${U}/%EF%BB%BFa`, mailbox('\ufeffa')],
    [`${U}/~peter/%E6%97%A5%E6%9C%AC%E8%AA%9E`, mailbox('~peter/日本語')],
    [
      `${U}/a;uidvalidity=4294967295?OR%20SEEN%20(FROM%20a+b)`,
      mailbox('a', { uidValidity: 4294967295, search: 'OR SEEN (FROM a+b)' }),
    ],
    [`${U}/a?X-GM-RAW%20%22has:attachment%22`, mailbox('a', { search: 'X-GM-RAW "has:attachment"' })],
    [
      `${U}/a?CHARSET%20ISO-8859-1%20TO%20%7B1+%7D%0D%0A%E9`,
      mailbox('a', { search: 'CHARSET ISO-8859-1 TO {1+}\r\n\udce9' }),
    ],
    [`${U}/INBOX/;UID=5`, message()],
    [`${U}/INBOX;UIDVALIDITY=7/;uid=5/;section=1.2.mime`, message({ uidValidity: 7, section: '1.2.mime' })],
    [`${U}/INBOX/;UID=5/;SECTION=HEADER.FIELDS.NOT%20(A%20%22B%22)`, message({ section: 'HEADER.FIELDS.NOT (A "B")' })],
    [`${U}/INBOX/;UID=5/;PARTIAL=0`, message({ partial: { offset: 0 } })],
    [
      `${U}/INBOX/;UID=5/;SECTION=TEXT/;PARTIAL=010.20`,
      message({ section: 'TEXT', partial: { offset: 10, length: 20 } }),
    ],
    [`${U}/INBOX/;UID=5;URLAUTH=AuthUser`, message({ urlauth: { access: 'authuser' } })],
    [`${U}/INBOX/;UID=5;URLAUTH=stream+j%C3%B6`, message({ urlauth: { access: 'stream+jö' } })],
    [
      `${U}/INBOX/;UID=5;EXPIRE=2016-12-31T23:59:60.5+01:00;urlauth=submit+fred:internal:${TOKEN}`,
      message({
        urlauth: { access: 'submit+fred', expires: '2016-12-31T23:59:60.5+01:00', mechanism: 'internal', token: TOKEN },
      }),
    ],
  ])('%s parses, in strict mode too, and formats back', (text, parts) => {
    expect(parseImapUrl(text)).toStrictEqual(parts);
    expect(parseImapUrl(text, { strict: true })).toStrictEqual(parts);
    expect(parseImapUrl(formatImapUrl(parts))).toStrictEqual(parts);
  });
});

describe('URLs as people paste them', () => {
  const TB = 'imap://alice%40corp%2Etest@localhost:993/fetch%3EUID%3E';
  const CLEAN = 'imaps://alice%40corp.test@localhost';
  test.each([
    [` \t${U}/INBOX/;UID=5\r\n`, `${U}/INBOX/;UID=5`],
    [`\ufeff${U}/INBOX`, `${U}/INBOX`],
    [`<${U}/INBOX;UIDVALIDITY=7/;\r\n   UID=5>`, `${U}/INBOX;UIDVALIDITY=7/;UID=5`],
    [`<URL:${U}/Sent Items>`, `${U}/Sent%20Items`],
    [`${U}/INBOX/;UID=5/`, `${U}/INBOX/;UID=5`],
    [`${U}/INBOX;UID=005;SECTION=1;PARTIAL=1.2`, `${U}/INBOX/;UID=5/;SECTION=1/;PARTIAL=1.2`],
    [`${U}/INBOX?`, `${U}/INBOX`],
    ['imaps://localhost', 'imap://localhost:993'],
    ['imap://alice@corp.test@localhost/INBOX', 'imap://alice%40corp.test@localhost/INBOX'],
    ['imap://alice:p%40ss@localhost/INBOX', `${U}/INBOX`],
    ['imap://alice:p@ss;AUTH=PLAIN@localhost', 'imap://alice;AUTH=PLAIN@localhost'],
    [`${U}/Entwürfe`, `${U}/Entw%C3%BCrfe`],
    [`${U}/[Gmail]/All Mail`, `${U}/%5BGmail%5D/All%20Mail`],
    [`${U}/INBOX?SUBJECT "two; words?"`, `${U}/INBOX?SUBJECT%20%22two%3B%20words%3F%22`],
    ['imap://BÜCHER.example', 'imap://xn--bcher-kva.example'],
  ])('%j reads as its clean form, except in strict mode', async (pasted, clean) => {
    expect(parseImapUrl(pasted)).toStrictEqual(parseImapUrl(clean));
    await failure(() => parseImapUrl(pasted, { strict: true }), 'INVALID_URL', /at character \d+/);
  });

  test.each([
    [`${TB}/INBOX%3E345`, `${CLEAN}/INBOX/;UID=345`],
    [`${TB}.INBOX%3E345`, `${CLEAN}/INBOX/;UID=345`],
    [`${TB}.INBOX/a%5Eb.Entw%26APw-rfe>345?header=quotebody`, `${CLEAN}/INBOX.a/b.Entw%C3%BCrfe/;UID=345`],
    [`${TB}/INBOX%3E345?part=1.2&filename=a.jpg`, `${CLEAN}/INBOX/;UID=345/;SECTION=2`],
    [`${TB}/INBOX%3E345/;section=3.1?part=1.3.1.1`, `${CLEAN}/INBOX/;UID=345/;SECTION=3.1`],
  ])("Thunderbird's %s reads as its clean form", (link, clean) => {
    expect(parseImapUrl(link)).toStrictEqual(parseImapUrl(clean));
  });

  test("strict mode takes Thunderbird's link for the mailbox name that RFC 5092 makes it", () => {
    expect(parseImapUrl(`${TB}/INBOX%3E345`, { strict: true }).mailbox).toBe('fetch>UID>/INBOX>345');
  });

  test('a slash before UIDVALIDITY, and lower case, name the same message', () => {
    expect(parseImapUrl('IMAP://alice@LOCALHOST/inbox/;UIDVALIDITY=7/;uid=5')).toEqual(message({ uidValidity: 7 }));
  });

  test("curl's MAILINDEX and Thunderbird's deeper parts survive formatting", () => {
    for (const [text, part] of [
      [`${U}/INBOX/;MAILINDEX=3`, { mailIndex: 3 }],
      [`${TB}/R%26-D%3E345?filename=a&part=1.3.1.2`, { mailbox: 'R&D', uid: 345, thunderbirdPart: '1.3.1.2' }],
    ]) {
      expect(parseImapUrl(text)).toMatchObject(part);
      expect(parseImapUrl(formatImapUrl(parseImapUrl(text)))).toEqual(parseImapUrl(text));
    }
  });

  test('a password shows nowhere', () => {
    const url = parseImapUrl(`imap://alice:hunter2@localhost/INBOX/;uid=5;urlauth=authuser:internal:${TOKEN}`);
    expect(JSON.stringify(url) + inspect(url, { showHidden: true, depth: 9 })).not.toContain('hunter2');
    expect(formatImapUrl(url)).toBe(`${U}/INBOX/;uid=5;urlauth=authuser:internal:${TOKEN}`);
  });

  test('a URL object is taken', () => {
    expect(parseImapUrl(new URL(`${U}/Sent Items/;UID=5`))).toEqual(message({ mailbox: 'Sent Items' }));
  });
});

describe('an error names the spot and the fix', () => {
  test.each([
    [`${U}/Team#2`, /character 28: .*%23/],
    [`  ${U}/100%`, /character 29: .*%25/],
    [`${U}/INBOX;TYPE=LIST`, /character 29: RFC 5092 has no ;TYPE=/],
    [`${U}/a;b`, /%3B/],
    [`${U}/INBOX/;UID=0`, /character 35: UID takes a number from 1 to 4294967295/],
    [`${U}/INBOX/;UID=4294967296`, /from 1 to 4294967295/],
    [`${U}/INBOX/;UID=1:5`, /UID takes a number/],
    [`${U}/INBOX/;UID=5/;UID=6`, /each parameter once/],
    [`${U}/INBOX/;UID=5;UIDVALIDITY=6`, /in the order/],
    [`${U}/INBOX/;UID=5/;MAILINDEX=6`, /not both/],
    [`${U}/INBOX/;SECTION=1`, /put \/;UID= before it/],
    [`${U}/;UID=5`, /mailbox name is missing/],
    [`${U}/?ALL`, /needs a mailbox/],
    [`${U}/INBOX/;UID=5?ALL`, /takes no search/],
    [`${U}/INBOX/;UID=5/;PARTIAL=1.0`, /length takes a number from 1/],
    ...[
      '0',
      '1.',
      '1..2',
      'MIME',
      '1TEXT',
      '1]%20FLAGS',
      'HEADER.FIELDS',
      'HEADER.FIELDS%20()',
      'HEADER.FIELDS%20(a:b)',
    ].map((section) => [`${U}/INBOX/;UID=5/;SECTION=${section}`, /write the section as in/]),
    [`${U}/INBOX/;UID=5;EXPIRE=2030-01-01T00:00:00Z`, /needs a ;URLAUTH=/],
    [`${U}/INBOX/;UID=5;EXPIRE=2030-02-30T00:00:00Z;URLAUTH=authuser`, /write ;EXPIRE= as in/],
    [`${U}/INBOX/;UID=5;URLAUTH=user+`, /write the access as/],
    [`${U}/INBOX/;UID=5;URLAUTH=authuser:internal:abc`, /32 hexadecimal digits/],
    [`${U}/caf%E9`, /not UTF-8/],
    [`${U}/%C0%AF`, /not UTF-8/],
    [`${U}/\ud800`, /broken Unicode/],
    [`${U}/a\r\nX1 NOOP`, /control character/],
    [`${U}/a?TO%20%7B3%7D%0D%0Aabc`, /synchronizing literal/],
    [`${U}/a?TO%20%7B4+%7D%0D%0Aabc`, /shorter than its count/],
    [`${U}/a?TO%20%7B2+%7D%0D%0Aabc`, /literal's count/],
    [`${U}/a?TO%20x%7B2%7D`, /one space/],
    [`${U}/a?TO%20%22x`, /close the quoted string/],
    [`${U}/a?(SEEN`, /leaves a parenthesis open/],
    [`${U}/a?SEEN)`, /did not open/],
    [`${U}/a?()`, /empty/],
    [`${U}/a?CHARSET%20UTF-8`, /no key/],
    [`${U}/a?RETURN%20(SAVE)%20ALL`, /RETURN/],
    [`${U}/a?${'('.repeat(101)}ALL${')'.repeat(101)}`, /limit of 100 levels/],
    [`${U}/fetch%3EUID%3E/INBOX%3E1,2`, /Thunderbird link/],
    [`${U}/fetch%3EUID%3E/INBOX%3E1?part=2`, /Thunderbird part/],
    ['imap://;AUTH=%2A@h', /unencoded "\*"/],
    ['imap://a;b@h', /%3B/],
    ['imap://@h', /user name before "@" is empty/],
    ['imap://h:0', /from 1 to 65535/],
    ['imap://h:65536', /from 1 to 65535/],
    ['imap://', /expected a host/],
    ['imap://::1/', /IPv6 address in brackets/],
    ['imap://a\\b/', /expected a host/],
    ['http://h/', /character 1: .*start the URL with imap:\/\//],
    ['/INBOX', /give a base/],
    [42, /must be a string/],
  ])('%j', async (text, reason) => {
    await failure(() => parseImapUrl(text), 'INVALID_URL', reason);
  });

  test('a URL past the limit is refused', async () => {
    await failure(() => parseImapUrl(`${U}/${'a'.repeat(65_536)}`), 'INVALID_URL', /limit of 65536 characters/);
  });

  test.each(['%0D%0AX1%20NOOP', '%00', '%0A'])('%s is refused in every part', async (bad) => {
    const urls = [
      `${U}/a${bad}`,
      `imap://a${bad}@h`,
      `imap://;AUTH=A${bad}@h`,
      `imap://a:b${bad}@h`,
      `${U}/a?ALL${bad}`,
    ];
    urls.push(`${U}/a?TO%20%22${bad}%22`, `${U}/a/;UID=1/;SECTION=1${bad}`, `${U}/a/;UID=1;URLAUTH=user+a${bad}`);
    for (const url of urls) await failure(() => parseImapUrl(url), 'INVALID_URL', /NUL|line/);
  });

  test('an error quotes no password', async () => {
    for (const url of ['imap://alice:hunter2/x@h/INBOX', 'imap://alice:hunter2%@h', 'imap://alice:hunter2@h/#']) {
      expect(inspect(await failure(() => parseImapUrl(url), 'INVALID_URL'))).not.toContain('hunter2');
    }
  });
});
