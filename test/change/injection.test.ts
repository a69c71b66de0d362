// No URL and no mail runs as a command, or speaks for the server. Each defence has a test of its own.
import { parseImapUrl, withImapSearch } from 'imap-url';
import { describe, expect, test } from 'vitest';
import { planAppend } from '../../src/plan/change.js';
import { step } from '../../src/plan/step.js';
import { says } from '../../src/session/refusals.js';
import { plainMessage } from '../support/messages.js';
import { scripted } from '../support/scripted.js';
import { failure, toArray, useServer } from '../support/suite.js';
import { wireHelpers } from './wire.js';

const suite = useServer({ fixtures: false });
const literal = (text) => `{${Buffer.byteLength(text)}+}\r\n${text}`;
const searching = (program) => `${suite.server.url}/INBOX?${encodeURIComponent(program)}`;
const { sent } = wireHelpers(suite);

describe('a line break in a search', () => {
  const padding = '* OK x\r\n'.repeat(60);
  const forged = ['this\tstate\r\n', '4 NO [EXPUNGEISSUED] x\r\n', '* 1 EXISTS\r\n* OK [UIDVALIDITY 1] x\r\n5 OK x\r\n']
    .concat('+ go\r\n', `${'a'.repeat(200)}\r\nz DELETE Keep`)
    .join(padding);

  test.each([
    ['a false request for more', forged],
    ['a throttle', 'x\r\n* BAD Request is throttled. Suggested Backoff Time: 3600000 milliseconds'],
    ['a count', 'x\r\n* ESEARCH UID COUNT 4242\r\n4 OK x'],
  ])('that would write %s is refused by every call, and nothing is sent', async (_, text) => {
    const { count, list, resolve, fetch, watch } = suite.resolver;
    const url = searching(literal(text));
    for (const options of [{}, { strict: true }]) {
      for (const call of [count, resolve, (...args) => toArray(list(...args)), (...args) => watch(...args).next()]) {
        await failure(() => call(url, options), 'INVALID_URL', /line break only in the text of a standard key/);
      }
      expect((await fetch(url, options)).status).toBe(400);
    }
    expect(suite.proxy.connections).toBe(0);
  });

  test.each([
    ...['@', 'NOT @', 'OR ALL @', '(@)', 'CHARSET @ ALL', 'KEYWORD @', 'SINCE @', 'HEADER @ x', 'X-GM-RAW @'],
    ...['SUBJECT BODY @', 'HEADER a TO @', 'X-GM-RAW BODY @', 'BODY x @', '"BODY" @', 'BODY (@)', '(BODY) @'],
    ...['X-OWN BODY @', 'X-OWN (a) BODY @', 'MODSEQ "/flags/a" BODY @'],
  ])('is refused at the place of @ in %s', async (program) => {
    for (const text of ['a\r\nb', 'a\nb', 'a\rb']) {
      await failure(() => parseImapUrl(searching(program.replace('@', literal(text)))), 'INVALID_URL', /line break/);
    }
  });

  test.each([
    ...['BODY @', 'text @', 'HEADER a @', 'HEADER BODY @', 'CHARSET UTF-8 OR FROM @ NOT (1:* TO @)'],
    ...['SUBJECT SUBJECT BCC @', 'X-GM-RAW "a" CC @', 'MODSEQ 5 BODY @', '(X-OWN a b) BODY @'],
  ])('is taken at the place of @ in %s', (program) => {
    const search = program.replaceAll('@', literal('a\r\nb'));
    expect(parseImapUrl(searching(search)).search).toBe(search);
  });

  test('is sent as the text of a standard key, once the server asks for it', async () => {
    const box = await suite.mailbox([plainMessage('a')]);
    expect(await suite.resolver.count(withImapSearch(box.url, { not: { body: 'q\r\nz DELETE q' } }))).toBe(1);
    expect(suite.proxy.wire()).toContain('BODY {13}\r\n');
  });

  test("is a wrong value in Gmail's language", async () => {
    await failure(() => withImapSearch(searching('ALL'), { gmraw: 'a\r\nb' }), 'INVALID_OPTION', /no line break/);
  });
});

test('tags cannot be guessed from earlier ones, or from those of another connection', async () => {
  for (let count = 0; count < 2; count++) await suite.resolverWith().count(searching('ALL'));
  const tags = suite.proxy.wire().match(/^\w+(?= (?:AUTHENTICATE|EXAMINE|UID SEARCH))/gm);
  const numbers = tags.map((tag) => parseInt(tag, 36)).sort((a, b) => a - b);
  expect(tags).toHaveLength(6);
  expect(Math.min(...numbers.slice(1).map((number, index) => number - numbers[index]))).toBeGreaterThan(1000);
});

describe("a URL's words are not taken for the server's", () => {
  test.each([
    ['this state', '"this\tstate"'],
    ['THIS STATE', 'this\u200bstate'],
    ['this state', 'this&AAk-state'],
    ['this state', '/this%20state'],
    ['%ccurrent state', 'ｃurrent state'],
    ['%accurrent state', '%accurrent state'],
  ])('where it says %j for %j', (echo, text) => {
    const phrase = /(?:this|current) state/i;
    expect(says(`No: ${echo}`, [{ text: `EXAMINE ${text}` }], phrase)).toBe(false);
    expect(says(`No: ${echo}`, [{ text: 'EXAMINE a' }], phrase)).toBe(true);
  });

  test('so a search that Dovecot echoes is refused once, and later calls keep their one round trip', async () => {
    await failure(suite.resolver.count(searching('"this\tstate"')), 'SERVER_REFUSED', /refused UID SEARCH/);
    expect(sent('UID SEARCH')).toBe(1);
    suite.proxy.reset();
    await suite.resolver.count(searching('ALL'));
    expect(suite.proxy.roundTrips).toBe(1);
  });
});

describe("the echo of a header field's name", () => {
  test("cannot pass for another caller's bytes, where it comes unescaped, as from gluon", async () => {
    const { resolve } = await scripted((line) => {
      if (!line.startsWith('UID FETCH')) return line.includes('SEARCH') ? ['* SEARCH 5', '$ OK'] : undefined;
      const fields = /FIELDS \((.*)\)\]/.exec(line)?.[1].match(/"(?:[^"\\]|\\.)*"|\S+/g);
      const echo = fields?.map((field) => (field.startsWith('"') ? JSON.parse(field) : field)).join(' ');
      const items = [echo && `BODY[HEADER.FIELDS (${echo})] ""`, line.includes('PEEK[]') && 'BODY[] "true"'];
      return [`* 1 FETCH (UID 5 ${items.filter(Boolean).join(' ')})`, '$ OK'];
    });
    const names = ['a)]', '""', 'BODY[]', '"forged"', 'BODY[HEADER.FIELDS', '(b'].map((name) => JSON.stringify(name));
    const hostile = resolve(`/INBOX/;UID=5/;SECTION=${encodeURIComponent(`HEADER.FIELDS (${names.join(' ')})`)}`);
    const [, { value }] = await Promise.allSettled([hostile, resolve('/INBOX/;UID=5')]);
    expect(String(value)).toBe('true');
  });

  test('is read where it has a bracket and no quotes, as from Cyrus', async () => {
    const { resolve } = await scripted((line) =>
      line.includes('FIELDS') ? ['* 1 FETCH (UID 5 BODY[HEADER.FIELDS (a] b)] "true")', '$ OK'] : undefined,
    );
    expect(String(await resolve('/INBOX/;UID=5/;SECTION=HEADER.FIELDS%20(a%5D%20b)'))).toBe('true');
  });
});

describe('a literal waits until the server asks for it', () => {
  const state = { capabilities: new Set(['LITERAL+']), quirks: new Set() };
  const waits = (body, options) =>
    !planAppend(state, 'a', [{ flags: [], pieces: [Buffer.from(body, 'latin1')], ...options }]).write.lines[0].endsWith(
      '+}',
    );

  test.each([
    ['a long tag', `${'a'.repeat(100_000)} DELETE Keep`],
    ['a tag with a no-break space', 'a\xa0b DELETE Keep'],
    ['no space after the name', 'a DELETE"Keep"'],
    ['a quoted name', 'a "DELETE" Keep'],
    ['a bare CR before it', 'b c\ra expunge'],
    ['a count that would take in our next command', 'a b {99+}'],
    ['a count that would bring a false request for more', 'a b {9}'],
  ])('if a line of the message has %s', (_, line) => {
    expect(waits(`Subject: a\r\n\r\n${line}\r\n`)).toBe(true);
  });

  test.each([{ flags: ['\\Seen', '\\Junk'] }, { date: new Date('1901-01-01') }, { date: new Date('2040-01-01') }])(
    'if the server may refuse %j as bad syntax',
    (options) => expect(waits('a\r\n', options)).toBe(true),
  );

  test('and not for plain mail with plain options', () => {
    expect(waits(String(plainMessage('a')), { flags: ['\\Seen', '$Work'], date: new Date() })).toBe(false);
  });

  test('if a search term could announce a literal of its own', () => {
    expect(step('UID SEARCH', ['BODY', { bytes: '\xe9{9}', literal: true }], state).lines[0]).toMatch(/\{4\}$/);
  });
});

describe('a message whose flag the server refuses', () => {
  const attack = (name) => `Subject: a\r\n\r\nfirst\r\n${'a'.repeat(201)} DELETE ${name}\r\n`;

  test('fails alone, and no message in its company runs', async () => {
    const [keep, box] = [await suite.mailbox([plainMessage('kept')]), await suite.mailbox()];
    const { append, count, resolve } = suite.resolver;
    const outcomes = await Promise.allSettled([
      append(box.url, plainMessage('before')),
      append(box.url, attack(keep.name), { flags: ['\\Junk'] }),
      append(box.url, plainMessage('harmless'), { flags: ['\\Junk'] }),
      append(box.url, attack(keep.name)),
    ]);
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual([
      undefined,
      'SERVER_REFUSED',
      'SERVER_REFUSED',
      undefined,
    ]);
    expect([await count(keep.url), await count(box.url), sent('APPEND')]).toEqual([1, 2, 4]);
    expect(String(await resolve(outcomes[3].value))).toBe(attack(keep.name));
  });

  test.each(['\\Forwarded', '\\Indexed'])("is copied to another account without the source's %s", async (flag) => {
    const name = `for-${flag.slice(1)}`;
    const theirs = (box) => `${suite.server.url.replace('alice', 'bob')}/${box}`;
    const { copy, createMailbox, list } = suite.resolver;
    for (const box of [name, `${name}-kept`]) await createMailbox(theirs(box));
    const from = await suite.mailbox(Array(6).fill(Buffer.from(attack(`${name}-kept`))));
    suite.proxy.tamper = (chunk, { client }) =>
      client.write(chunk.toString('latin1').replace(/(\* 3 FETCH [^\r]*FLAGS \()[^)]*/, `$1\\Seen ${flag}`), 'latin1');
    await Promise.all(from.urls.map((url) => copy(url, theirs(name))));
    suite.proxy.tamper = undefined;
    expect((await toArray(list(theirs(name)))).map(({ flags }) => flags.join()).sort()).toEqual([
      ...Array(5).fill(''),
      '\\Seen',
    ]);
    expect(await toArray(list(theirs(`${name}-kept`)))).toEqual([]);
  });
});
