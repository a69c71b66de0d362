import { expect, test } from 'vitest';
import { envelopeFromHeaders, readEnvelope } from '../../src/mime/envelope.js';
import { utf8, valueOf } from './inputs.js';

const AL = '("Al" NIL "al" "a.test")';
const withTo = (to) => readEnvelope(valueOf(`(NIL "s" NIL NIL NIL ${to} NIL NIL NIL "<id>")`));
const fromHeaders = (text) => envelopeFromHeaders(Buffer.from(text, 'latin1'));
const show = (list = []) => list.map(({ name, address, group }) => `${group ? `${group}:` : ''}${name}<${address}>`);

test.each([
  ['()', []],
  ['""', []],
  [`(NIL ${AL} NIL)`, ['Al<al@a.test>']],
  [`((NIL NIL NIL NIL)${AL})`, ['Al<al@a.test>']],
  [`((NIL NIL "root" NIL)(NIL NIL "T" NIL)${AL}(NIL NIL NIL NIL))`, ['<root>', 'T:Al<al@a.test>']],
  ['((NIL NIL "root" ".MISSING-HOST-NAME.")("Cron" NIL "root" ""))', ['<root>', 'Cron<root>']],
  ['(("Al" NIL "al@a.test" NIL)("Bo" NIL NIL NIL))', ['Al<al@a.test>', 'Bo<>']],
  ['(("<al@a.test>" NIL "Al B" NIL))', ['Al B<al@a.test>']],
  ['((NIL NIL "<al" "a.test")(NIL NIL "bo" "a.test>"))', ['<al@a.test>', '<bo@a.test>']],
  ['((NIL NIL "<<al" "a.test>>")("Cron" NIL "<root>" NIL))', ['<al@a.test>', 'Cron<root>']],
  ['((NIL "@relay.test" "<al" "a.test>"))', ['<al@a.test>']],
  ['(("\\"Al\\"" NIL "\\"a b\\"" "a.test"))', ['Al<"a b"@a.test>']],
  ['((NIL NIL "\\"a\\",\\"b\\"" "a.test"))', ['<"\\"a\\",\\"b\\""@a.test>']],
])('the address list %s is read as it is meant', (to, expected) => {
  const { subject, messageId, to: addresses } = withTo(to);
  expect([subject, show(addresses), messageId]).toEqual(['s', expected, '<id>']);
});

test.each([
  '"al@a.test"',
  AL,
  '(("Al" "al" "a.test"))',
  '(("Al" "B" NIL "al" "a.test"))',
  '(({2}\r\nAl B NIL "al" "a.test"))',
  '((("Al") NIL "al" "a.test"))',
  '(("Al" NIL "al" "SYNTAX_ERROR"))',
  `(${AL}(NIL NIL "UNEXPECTED_DATA_AFTER_ADDRESS" ".SYNTAX-ERROR."))`,
  '((NIL NIL "Al" "MISSING_DOMAIN"))',
  '((NIL NIL "a" "a.testb@a.test"))',
  `((NIL NIL "" NIL)${AL}(NIL NIL "" NIL))`,
])('the address list %j shows that the headers must be read', (to) => {
  expect(withTo(to)).toBeUndefined();
});

test.each([
  'NIL',
  '()',
  `(NIL "s" (${AL}) NIL NIL NIL NIL NIL "<id>")`,
  `(NIL "the" "day" (${AL}) NIL NIL NIL NIL NIL NIL "<id>")`,
  `(NIL "the" "day" (${AL}) NIL NIL NIL NIL NIL "<id>")`,
  `("s" (${AL}) NIL NIL NIL NIL NIL NIL NIL "<id>")`,
  `(NIL s (${AL}) NIL NIL NIL NIL NIL NIL "<id>")`,
])('an envelope whose fields may have shifted is not used: %s', (text) => {
  expect(readEnvelope(valueOf(text))).toBeUndefined();
});

test('headers give the same envelope as ENVELOPE does', () => {
  const al = [{ name: 'Al', address: 'al@a.test' }];
  const expected = {
    date: new Date('2024-02-05T09:00Z'),
    subject: 'voilà à',
    from: al,
    sender: al,
    replyTo: al,
    cc: [...al, ...al],
    inReplyTo: '<a> <b>',
    messageId: '<id>',
  };
  const date = '5 Feb 2024 10:00 +0100';
  const envelope = `("${date}" "voilà à" (${AL}) (${AL}) (${AL}) NIL (${AL}${AL}) NIL "<a> <b>" " <id>")`;
  const lines = [
    ...['From al Mon Feb  5 09:00:00 2024', `DATE : ${date}`, 'Subject: voilà', ' à', 'Subject: second', 'junk'],
    ...['From: Al <al@a.test>', 'Cc: Al <al@a.test>', 'cc: al@a.test (Al)', 'Bcc:', 'In-Reply-To: <a>', ' <b>'],
    ...['Message-ID:', ' <id>', '', 'To: body@a.test'],
  ];
  expect(readEnvelope(valueOf(utf8(envelope)))).toStrictEqual(expected);
  for (const end of ['\r\n', '\n']) expect(fromHeaders(utf8(lines.join(end)))).toStrictEqual(expected);
  expect(fromHeaders('\r\nTo: body@a.test')).toStrictEqual({});
});

test.each([
  ['"Doe, \\"J\\"" <j@x.test>,, root', ['Doe, "J"<j@x.test>', '<root>']],
  ['a@x.test; b@x.test c@x.test', ['<a@x.test>', '<b@x.test>', '<c@x.test>']],
  ['Al <a@x.test> Bo <b@x.test>', ['Al<a@x.test>', 'Bo<b@x.test>']],
  ['Al <a@x.test> junk', ['Al<a@x.test>']],
  ['a@x.test <b@x.test>', ['a@x.test<b@x.test>']],
  ['"Al <a@x.test>', ['Al<a@x.test>']],
  ['Al (the <b@x.test> (2nd)) <<a@x.test>>', ['Al<a@x.test>']],
  ['Al <a @ x.test, b@[::1]', ['Al<a@x.test>', '<b@[::1]>']],
  ['<@r.test,@s.test:a@x.test>', ['<a@x.test>']],
  ['=?utf-8?Q?Doe,_J=C3=B6?= <j@x.test>', ['Doe, Jö<j@x.test>']],
  [
    'T: "a,b@y.test"@x.test, Al <"a"@x.test>; U: c@x.test',
    ['T:<"a,b@y.test"@x.test>', 'T:Al<a@x.test>', 'U:<c@x.test>'],
  ],
  ['John Doe, "Al", <>, Mailer Daemon <>', ['John Doe<>', 'Al<>', 'Mailer Daemon<>']],
  ['a@b@x.test', ['<"a@b"@x.test>']],
])('the header To: %s is split as the sender meant it', (value, expected) => {
  expect(show(fromHeaders(`To: ${value}\r\n`).to)).toEqual(expected);
});

test('a huge address header gives its first addresses, each whole', () => {
  const { to, subject } = fromHeaders(`To: ${'Al <al@a.test>, '.repeat(100_000)}\r\nSubject: s\r\n`);
  expect([to.length, [...new Set(show(to))], subject]).toEqual([1000, ['Al<al@a.test>'], 's']);
});
