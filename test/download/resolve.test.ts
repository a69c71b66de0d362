import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { formatImapUrl, parseImapUrl, resolveImapUrl } from 'imap-url';
import { describe, expect, test } from 'vitest';
import { listen } from '../support/proxy.js';
import { fixture, plainMessage } from '../support/messages.js';
import { scripted } from '../support/scripted.js';
import { failure, useServer } from '../support/suite.js';

const suite = useServer();
const lines = async (url) => (await suite.resolver.resolve(url)).toString().split('\r\n').slice(0, -1);

describe('a message URL', () => {
  test('gives the stored bytes in three commands, and changes no flag', async () => {
    const raw = fixture('mime/nested.eml');
    const { name, urls } = await suite.mailbox([raw]);
    expect(await suite.resolver.resolve(urls[0])).toEqual(raw);
    expect(suite.proxy.commands()).toEqual([
      expect.stringMatching(/^AUTHENTICATE PLAIN /),
      `EXAMINE ${name}`,
      'UID FETCH 2 BODY.PEEK[]',
    ]);

    const admin = await suite.server.admin();
    await admin.mailboxOpen(name, { readOnly: true });
    expect([...(await admin.fetchOne('1', { flags: true })).flags].filter((flag) => flag !== '\\Recent')).toEqual([]);
  });

  test('keeps bytes that are not UTF-8', async () => {
    const raw = Buffer.from('Subject: x\r\n\r\nCaf\xe9 \x80\xff\r\n', 'latin1');
    expect(await suite.resolver.resolve((await suite.mailbox([raw])).urls[0])).toEqual(raw);
  });

  test.each([
    ['/;SECTION=3.1', 'Inner text.'],
    ['/;SECTION=3.1.MIME', 'Content-Type: text/plain\r\n\r\n'],
    ['/;SECTION=3.header.fields%20(SUBJECT)', 'Subject: Forwarded\r\n\r\n'],
    ['/;SECTION=4.TEXT', 'one =3D 1'],
    ['/;SECTION=5', ''],
    ['/;SECTION=3.1/;PARTIAL=6', 'text.'],
    ['/;SECTION=3.1/;PARTIAL=6.400', 'text.'],
    ['/;SECTION=3.1/;PARTIAL=11', ''],
    ['/;PARTIAL=0.5', 'From:'],
    ['/;PARTIAL=4294967295.4294967295', ''],
  ])('with %s gives %j', async (suffix, expected) => {
    const { urls } = await suite.mailbox([fixture('mime/nested.eml')]);
    expect((await suite.resolver.resolve(urls[0] + suffix)).toString()).toBe(expected);
  });

  test('may be a parsed value or a URL object', async () => {
    const { urls } = await suite.mailbox([plainMessage('a')]);
    for (const url of [parseImapUrl(urls[0]), JSON.parse(JSON.stringify(parseImapUrl(urls[0]))), new URL(urls[0])]) {
      expect(await suite.resolver.resolve(url)).toEqual(plainMessage('a'));
    }
  });
});

test('what is missing has its own code', async () => {
  const { url, urls } = await suite.mailbox([fixture('mime/nested.eml')]);
  const { resolve } = suite.resolver;
  expect(
    (await failure(resolve(`${url}-not/;UID=2`), 'MAILBOX_NOT_FOUND', /no mailbox "box\d+-not"/)).serverText,
  ).toMatch(/exist/);
  await failure(resolve(`${url}-not`), 'MAILBOX_NOT_FOUND');
  await failure(resolve(`${url}/;UID=1`), 'MESSAGE_NOT_FOUND', /UID 1 /);
  await failure(resolve(`${url}/;UID=4294967295/;SECTION=1`), 'MESSAGE_NOT_FOUND', /UID 4294967295/);
  for (const section of ['9', '9.MIME', '3.3', '2.TEXT', '1.HEADER', '9/;PARTIAL=1.1']) {
    await failure(resolve(`${urls[0]}/;SECTION=${section}`), 'PART_NOT_FOUND', /has no part/);
  }
});

test('a stale URL gives nothing, on a new connection and on a warm one', async () => {
  const { url } = await suite.mailbox([plainMessage('a')]);
  await failure(suite.resolver.resolve(`${url};UIDVALIDITY=1/;UID=2`), 'STALE_URL', /UIDVALIDITY 1,/);
  await failure(suite.resolver.resolve(`${url};UIDVALIDITY=1?ALL`), 'STALE_URL', /UIDVALIDITY 1,/);
  expect(suite.proxy.connections).toBe(1);
});

describe('a list of URLs', () => {
  test('names matches by UID, and each resolves', async () => {
    const fromBob = Buffer.from('From: bob@example.org\r\nSubject: =?UTF-8?Q?caf=C3=A9_au_lait?=\r\n\r\nHi\r\n');
    const first = await suite.server.append('INBOX', fromBob);
    const second = await suite.server.append('INBOX', plainMessage('other'));
    const inbox = `${suite.server.url}/INBOX`;
    expect(first).toMatch(/;UID=57$/);
    expect(await lines(inbox)).toEqual([first, second]);
    expect(await lines(`${inbox}?FROM%20bob`)).toEqual([first]);
    expect(await lines(`${inbox}?SUBJECT%20%22caf%C3%A9%22`)).toEqual([first]);
    expect(await lines(`${inbox}?SUBJECT "café au lait" FROM {3+}%0D%0Abob`)).toEqual([first]);
    expect(await lines(`${inbox}?BEFORE%201-Feb-2024`)).toEqual([]);
    expect(await suite.resolver.resolve(first)).toEqual(fromBob);
    await failure(
      suite.resolver.resolve(`${inbox}?NO-SUCH-KEY`),
      'SERVER_REFUSED',
      /refused UID SEARCH; put a term with spaces in quotes and write a date as 1-Feb-2024.*The server said: ./,
    );
  });

  test("names a server's mailboxes, whatever they are called, and each resolves", async () => {
    const names = ['(old)', 'R&D', 'Entwürfe', 'Sent Items', '[Gmail]/All Mail'];
    // Cyrus has no room for these in a name.
    if (suite.server.kind !== 'cyrus') names.push('a"b\\c', '50%*', 'x;y?z', 'Team#2');
    const stored = [];
    for (const name of names) stored.push((await suite.mailbox([plainMessage('in')], name)).urls[0]);
    const urls = await lines(suite.server.url);
    expect(urls.map((url) => parseImapUrl(url).mailbox)).toEqual(expect.arrayContaining(['INBOX', ...names]));
    expect((await Promise.all(urls.map(lines))).flat()).toEqual(expect.arrayContaining(stored));
  });

  test('cannot smuggle a command past a server that rejects the line', async () => {
    const { url, name, urls } = await suite.mailbox([plainMessage('kept')]);
    const command = `X DELETE ${name}`;
    const search = `${'('.repeat(90)}a%]${')'.repeat(90)} {${command.length}+}\r\n${command}`;
    await failure(suite.resolver.resolve(formatImapUrl({ ...parseImapUrl(url), search })), 'SERVER_REFUSED');
    expect(await lines(url)).toEqual(urls);
  });
});

describe("other programs' links", () => {
  test("curl's password and MAILINDEX", async () => {
    const { url } = await suite.mailbox(['a', 'b', 'c'].map((subject) => plainMessage(subject)));
    const withPassword = url.replace('@', `:${encodeURIComponent(suite.server.passwords.alice)}@`);
    const { resolve } = suite.resolverWith({ credentials: [] });
    expect(await resolve(`${withPassword}/;MAILINDEX=3`)).toEqual(plainMessage('c'));
    expect(await resolve(parseImapUrl(`${withPassword};UID=2`))).toEqual(plainMessage('a'));
    expect((await resolve(withPassword)).toString()).not.toContain(suite.server.passwords.alice);
    await failure(resolve(`${withPassword}/;MAILINDEX=4`), 'MESSAGE_NOT_FOUND', /fewer than 4/);
    await failure(resolve(url), 'CREDENTIALS_REQUIRED', /alice/);
  });

  test("Thunderbird's part numbers, through attached messages", async () => {
    const { name, urls } = await suite.mailbox([fixture('mime/nested.eml'), fixture('mime/single-part.eml')]);
    const link = (uid, part) => `${suite.server.url}/fetch%3EUID%3E/${name}%3E${uid}?part=${part}&filename=a`;
    const { resolve } = suite.resolver;
    const sections = {
      1.1: '1',
      1.2: '2',
      '1.1.2': '1.2',
      '1.1.1.2': '1.1.2',
      '1.3.1.2': '3.2',
      '1.4.1': '4.1',
      '1.3.1': '3.TEXT',
    };
    for (const [part, section] of Object.entries(sections)) {
      expect(await resolve(link(2, part))).toEqual(await resolve(`${urls[0]}/;SECTION=${section}`));
    }
    expect(await resolve(link(3, '1'))).toEqual(await resolve(`${urls[1]}/;SECTION=1`));
    await failure(resolve(link(2, '1.3.2')), 'PART_NOT_FOUND', /1\.3\.2/);
  });
});

describe('options', () => {
  test('maxBytes is exact', async () => {
    const { url, urls } = await suite.mailbox([plainMessage('a', 5000), plainMessage('b', 3_000_000)]);
    const { resolve } = suite.resolver;
    expect(await resolve(urls[0], { maxBytes: 5000 })).toHaveLength(5000);
    for (const each of [urls[0], urls[1], `${urls[1]}/;PARTIAL=1`, `${urls[0]}/;PARTIAL=0.5000`]) {
      await failure(resolve(each, { maxBytes: 4999 }), 'TOO_LARGE', /maxBytes/);
    }
    await failure(resolve(url, { maxBytes: 10 }), 'TOO_LARGE', /limit of 10 bytes.*maxBytes/);
  });

  test('an abort rejects with its reason, before or during the call', async () => {
    const reason = new Error('enough');
    await expect(suite.resolver.resolve(suite.server.url, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
    expect(suite.proxy.connections).toBe(0);
    const controller = new AbortController();
    suite.proxy.tamper = () => controller.abort(reason);
    await expect(suite.resolver.resolve(suite.server.url, { signal: controller.signal })).rejects.toBe(reason);
    expect(suite.resolver.stats()).toEqual({ connections: 0, idle: 0, queued: 0 });
  });

  test.each([
    [{ allowedHosts: [] }, /allowedHosts is unknown/],
    [{ maxConnections: 1 }, /belongs to createResolver/],
    [{ timeout: 0 }, /timeout must be/],
    [{ maxBytes: -1 }, /maxBytes must be/],
    [{ starttls: true }, /'auto', 'required' or 'never'/],
    [{ publicOnly: 'yes' }, /true or false/],
    [{ signal: {} }, /AbortSignal/],
    [{ logger: {} }, /pino logger/],
    [{ connectTo: { h: 'h:1' } }, /host:port/],
    [{ anonymousEmail: 'a\r\nb' }, /email address/],
    [{ credentials: { user: 'a', password: 'b' } }, /credentials.host must name a host/],
    [{ credentials: { host: 'h:143', user: 'a' } }, /without scheme or port/],
    [{ credentials: { host: 'h', user: 'a', password: 'b\0' } }, /credentials.password/],
    [{ credentials: { host: 'h', user: 'a', mechanisms: ['NTLM'] } }, /credentials.mechanisms/],
  ])('%j is refused before any connection', async (options, reason) => {
    await failure(suite.resolver.resolve(suite.server.url, options), 'INVALID_OPTION', reason);
    expect(suite.proxy.connections).toBe(0);
  });
});

test('a closed port is CONNECTION_FAILED', async () => {
  const listener = await listen(() => {});
  await listener.stop();
  await failure(resolveImapUrl(`imap://127.0.0.1:${listener.port}/`), 'CONNECTION_FAILED', /ECONNREFUSED/);
});

test('a script that calls resolveImapUrl with no options ends by itself', async () => {
  const script = `import { resolveImapUrl } from 'imap-url';
    for (let call = 0; call < 2; call++) process.stdout.write(await resolveImapUrl(process.argv[1]));`;
  const url = `imap://127.0.0.1:${suite.proxy.port}/gray-council/;UID=20`;
  // The limit is below idleTimeout, so an idle connection that kept the process alive would fail this.
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script, url], {
    timeout: 25_000,
  });
  expect(stdout).toBe(fixture('rfc5092/council.eml').toString().repeat(2));
  expect(suite.proxy.connections).toBe(1);
});

test('a call that was anonymous only for want of a user in its URL says so', async () => {
  const url = (await suite.mailbox([plainMessage('a')])).urls[0].replace('alice@', '');
  const hint = /credentials were not used, since the URL has no user/;
  await failure(suite.resolver.resolve(url), 'MAILBOX_NOT_FOUND', hint);
  await failure(suite.resolver.resolve(url, { credentials: () => undefined }), 'MAILBOX_NOT_FOUND', hint);
  const bare = await failure(suite.resolver.resolve(url, { credentials: [] }), 'MAILBOX_NOT_FOUND');
  expect(bare.message).not.toMatch(hint);

  const refusing = await scripted(() => ['$ NO No guests']);
  await failure(refusing.resolver.resolve(refusing.url.replace('alice@', '')), 'AUTH_FAILED', hint);
});
