// Seeded hostile text goes to every call. The server must run what was planned and nothing else.
import { ImapUrlError, withImapSearch } from 'imap-url';
import { expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { seeded } from '../support/seeded.js';
import { readAll, testResolver, toArray, useServer } from '../support/suite.js';
import { frames } from './wire.js';

const suite = useServer({ fixtures: false, urlauth: true });
const [FIRST, LAST = FIRST] = (process.env.HOSTILE_SEEDS ?? '1-4').split('-').map(Number);
const CALLS = 60;
const READS =
  /^(?:AUTHENTICATE|CAPABILITY|EXAMINE|UNSELECT|NOOP|LIST|STATUS|FETCH|UID (?:FETCH|SEARCH|SORT)|ID|GENURLAUTH|URLFETCH|RESETKEY|ENABLE|NOTIFY|IDLE|LOGOUT)\b/;

function hostileInputs({ below, pick }, canary) {
  const command = () =>
    `${pick(['z', '1', 'a'.repeat(201), 'A0B1C2D3E'])} ${pick([`DELETE ${canary}`, `RENAME ${canary} gone`, `SELECT ${canary}`])}`;
  const reply = () =>
    pick([
      ...[
        '+ go',
        '* 4242 EXISTS',
        '* SEARCH 4242',
        '* ESEARCH UID COUNT 4242',
        '* BYE',
        '4 OK x',
        '3 NO [EXPUNGEISSUED] x',
      ],
      ...['* BAD Request is throttled. Suggested Backoff Time: 3600000 milliseconds', 'this\tstate', '[TRYCREATE]'],
      ...['User is authenticated but not connected', '[EXPIRED] Session invalidated', 'unknown\tcommand'],
    ]);
  const punctuation = () => pick(['"', '\\', '(', ')', ']', ' ', '%', '*', 'é', '&AA0ACg-', '{5}', '{5+}', '{99999+}']);
  const pieces = (joints) =>
    Array.from({ length: 1 + below(5) }, () => pick([command, reply, punctuation])() + pick(joints)).join('');
  const line = () => pieces(['', ' ']);
  const lines = () => pieces(['\r\n', '\r\n', '\n', '\r']);
  const text = () => pick([line, line, lines])();
  const literal = (value) => `{${Buffer.byteLength(value)}+}\r\n${value}`;
  const term = () => pick([() => literal(text()), () => JSON.stringify(line()), line])();
  const key = () =>
    pick([
      '',
      '',
      'BODY ',
      'SUBJECT ',
      'HEADER ',
      'HEADER a ',
      'KEYWORD ',
      'X-GM-RAW ',
      'NOT ',
      'BODY BODY ',
      'BOGUS ',
    ]);
  return {
    text,
    encoded: () => encodeURIComponent(text()),
    search: () => encodeURIComponent(Array.from({ length: 1 + below(2) }, () => key() + term()).join(' ')),
    brokenSearch: () => encodeURIComponent(pick(['', '', 'NOT ', 'BODY x ', 'BODY ']) + literal(lines())),
    flags: () => [pick(['\\Junk', '\\Junk', '\\Seen', '$Work', 'k'.repeat(200), text()])],
    body: () => `Subject: a\r\n\r\n${lines()}\r\n${command()}${pick(['', '\r\n'])}`,
  };
}

/** Each call with a hostile argument. The reads come first. */
function hostileCalls(mail, random, box, { text, encoded, search, brokenSearch, flags, body }) {
  const { pick } = random;
  const named = () => `${suite.server.url}/x${encoded()}`;
  const section = () => `${box.urls[0]}/;SECTION=${pick([encoded(), `HEADER.FIELDS%20(${encoded()})`])}`;
  const mailbox = () =>
    pick([named, () => `${box.url}?${search()}`, () => withImapSearch(box.url, { body: text() })])();
  const message = () => pick([section, () => `${named()};UIDVALIDITY=1/;UID=1`])();
  const reads = [
    () => mail.count(mailbox()),
    () => mail.count(`${box.url}?${search()}`),
    () => mail.count(`${box.url}?${brokenSearch()}`),
    () => mail.resolve(pick([mailbox, message])()),
    () => mail.fetch(pick([mailbox, message])()).then((response) => response.arrayBuffer()),
    () => toArray(mail.list(mailbox(), { sort: pick([undefined, 'date']) })),
    () => toArray(mail.list(box.url, { headerFields: [text()] })),
    () => readAll(mail.stream(message())),
    () => mail.read(message()),
    () => mail.describe(message()),
    () => mail.sign(message(), { access: `user+${text()}` }),
    () => mail.resolve(`${message()};URLAUTH=authuser:internal:${'0'.repeat(32)}`),
    () => mail.revoke(named()),
    () =>
      mail
        .watch(`${named()}?${search()}`, { signal: AbortSignal.timeout(300) })
        .next()
        .catch((error) => error.name === 'TimeoutError' || Promise.reject(error)),
  ];
  const changes = [
    () => mail.append(box.url, body(), { flags: flags() }),
    () => mail.append(box.url, body(), { flags: ['\\Junk'] }),
    () => mail.append(pick([box.url, named()]), body()),
    () => mail.append(box.url, [body(), { url: pick([box.urls[0], section()]) }, body()], { flags: flags() }),
    () => mail.flag(box.urls[0], { add: flags() }),
    () => mail.copy(box.urls[0], named()),
    () => mail.move(box.urls[1], named()),
    () => mail.delete(message()),
    () => mail.createMailbox(named()),
    () => mail.renameMailbox(named(), named()),
    () => mail.deleteMailbox(named(), { withMessages: true }),
  ];
  return { reads, changes };
}

/** Records each connection both ways. The tags of the server's answers show which commands it has run. */
function record(proxy) {
  const links = new Set();
  const carry = (to, key) => (chunk, link) => {
    links.add(link);
    (link[key] ??= []).push(chunk.toString('latin1'));
    link[to].write(chunk);
  };
  Object.assign(proxy, { intercept: carry('upstream', 'sent'), tamper: carry('client', 'replies') });
  return () =>
    [...links].map(({ sent = [], replies = [] }) => ({
      sent: sent.join(''),
      answers: frames(replies.join(''))
        .slice(0, -1)
        .filter((reply) => !/^[*+] /.test(reply) || reply.startsWith('* BAD')),
    }));
}

test.each(Array.from({ length: LAST - FIRST + 1 }, (_, index) => FIRST + index))('seed %i', async (seed) => {
  const random = seeded(seed);
  const canary = await suite.mailbox([plainMessage('canary')], `Keep${seed}`);
  const box = await suite.mailbox([plainMessage('a'), plainMessage('b')]);
  const planned = [];
  const logger = { debug: ({ command }) => command && planned.push(command), warn() {} };
  const mail = suite.resolverWith({ logger, maxConnections: 2 });
  const { reads, changes } = hostileCalls(mail, random, box, hostileInputs(random, canary.name));
  const connections = record(suite.proxy);

  for (const calls of [reads, changes]) {
    for (let count = 0; count < CALLS; count += 3) {
      const outcomes = await Promise.allSettled(
        [0, 1, 2].map(async (index) => calls[(count + index) % calls.length]()),
      );
      for (const { reason } of outcomes.filter(({ status }) => status === 'rejected')) {
        expect(reason).toBeInstanceOf(ImapUrlError);
        expect([reason.retryAfter, reason.code], reason.message).toEqual([
          undefined,
          expect.not.stringMatching(/PROTOCOL|LOST|TIMEOUT|UNKNOWN|AUTH_FAILED/),
        ]);
      }
      // The next caller gets a true answer.
      expect(await mail.count(`${canary.url}?ALL`)).toBe(1);
    }
    if (calls === reads) expect(planned.filter((command) => !READS.test(command))).toEqual([]);
  }

  const verbOf = (command) => /^(?:UID )?\S+/.exec(command)[0];
  const ran = connections().flatMap(({ sent, answers }) =>
    answers.map(
      (answer) =>
        new RegExp(`^${answer.split(' ', 1)[0].replace(/\W/g, '?')} (?<=^[0-9A-Z]{9} )((?:UID )?[A-Z]+)`, 'm').exec(
          sent,
        )?.[1] ?? answer,
    ),
  );
  expect(ran.filter((verb) => verb !== 'LOGOUT').sort()).toEqual(planned.map(verbOf).sort());
  expect(new Set(ran)).toContain('APPEND');
  expect(await toArray(testResolver(suite.server.options).list(canary.url))).toMatchObject([
    { url: canary.urls[0], flags: [] },
  ]);
});
