import fc from 'fast-check';

const pick = fc.constantFrom;
const glue = (pieces, maxLength) =>
  fc
    .array(fc.oneof({ weight: 12, arbitrary: pick(...pieces) }, fc.string({ unit: 'binary', maxLength: 2 })), {
      maxLength,
    })
    .map((all) => all.join(''));
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const uint32 = (min) => fc.integer({ min, max: 0xffffffff });

const HOSTILE = [
  '%0D%0A',
  '%0A',
  '%00',
  '\r\n',
  '%',
  '%2',
  '%FF',
  '%C3%A9',
  'é',
  ' ',
  '%20',
  '"',
  '%22',
  '\\',
  '(',
  ')',
  '{',
  '}',
  'X1 NOOP',
];
const SEARCH = [
  ...HOSTILE,
  'ALL',
  ' SEEN',
  'OR ',
  'CHARSET ',
  ' TO ',
  '1:*',
  '{1+}%0D%0A',
  '{2+}%0D%0A',
  '{0+}%0D%0A',
  '{1}%0D%0A',
  'a',
  ' "a b"',
  ' {9+}%0D%0A%0D%0AX1 NOOP',
];
const SECTION = [
  ...HOSTILE,
  '1',
  '.',
  '1.',
  '0',
  'HEADER',
  'HEADER.FIELDS (',
  '.FIELDS',
  '.NOT',
  'TEXT',
  'MIME',
  'From',
  'a)',
  ']',
  '[',
  '<0>',
];
const SERVER = ['h', 'a@', ':', ':1', ':993', '@', ';AUTH=', '*', 'PLAIN', '[::1]', '.', '%41', 'é'];
const PATH = [
  ...HOSTILE,
  '/',
  '/',
  '/a',
  '/..',
  '/.',
  '%2F',
  '%2E',
  '&',
  '?',
  '#',
  ';',
  '=',
  '1',
  '/;UID=1',
  ';UIDVALIDITY=2',
  '/;SECTION=1',
  '/;PARTIAL=1.2',
];
const RARE = [
  ';MAILINDEX=3',
  ';EXPIRE=2099-01-01T00:00:00Z',
  ';URLAUTH=user+a',
  `:internal:${'a'.repeat(32)}`,
  '/fetch>UID>',
  '>1',
  '?part=1.1',
  'inbox',
];

/** Text that is near enough to a URL to reach every part of the parser. */
export const urlText = fc.oneof(
  fc.string({ unit: 'binary' }),
  glue([...SERVER, ...HOSTILE], 5).map((server) => `imap://${server}/a`),
  glue([...PATH, ...RARE], 8).map((path) => `imap://u@h${path}`),
  glue([...PATH, ...RARE], 4).map((path) => `imap://u@h/a/;UID=1${path}`),
  glue([...PATH, ...RARE], 4).map((name) => `imap://u@h/fetch>UID>.${name}>1`),
  glue(SEARCH, 8).map((search) => `imap://u@h/a?${search}`),
  glue(SECTION, 6).map((section) => `imap://u@h/a/;UID=1/;SECTION=${section}`),
  glue([...PATH, ...RARE], 5),
);

const name = glue(['/', '.', '..', ';', '?', '%', '#', '&', ' ', '@', ':', 'a', '台', '📬'], 6).filter(
  (text) => /^[^\0-\x1f\x7f]+$/.test(text) && !/^inbox$/i.test(text),
);
const term = name.map((text) => `"${text.replace(/["\\]/g, '\\$&')}"`);
const literal = fc
  .array(fc.integer({ min: 0xdc80, max: 0xdcbf }), { maxLength: 3 })
  .map((units) => `{${units.length + 2}+}\r\n${String.fromCharCode(...units)}\r\n`);
const search = fc
  .array(
    fc.oneof(
      pick('ALL', '(OR SEEN 1:*)'),
      fc.oneof(term, literal).map((value) => `TO ${value}`),
    ),
    { minLength: 1, maxLength: 3 },
  )
  .map((keys) => keys.join(' '));

const server = {
  host: fc.oneof(pick('localhost', 'xn--bcher-kva.example', '::1', '2001:db8::1'), fc.ipV4()),
  port: fc.oneof(pick(143, 993), fc.integer({ min: 1, max: 65_535 })),
  secure: fc.boolean(),
  user: optional(name),
  mechanism: optional(pick('*', 'PLAIN', 'X-A&B')),
};
const mailbox = { ...server, mailbox: name, uidValidity: optional(uint32(1)) };
const access = fc.oneof(
  pick('anonymous', 'authuser', 'stream'),
  name.map((user) => `user+${user}`),
);
const expires = optional(
  fc.date({ min: new Date(0), max: new Date('9999-01-01'), noInvalidDate: true }).map((date) => date.toISOString()),
);

/** Every valid parsed value. */
export const urlParts = fc
  .oneof(
    fc.record({ ...server, kind: pick('server') }),
    fc.record({ ...mailbox, kind: pick('mailbox'), search: optional(search) }),
    fc.record({
      ...mailbox,
      kind: pick('message'),
      uid: uint32(1),
      section: optional(pick('1', '2.10.MIME', 'text', '1.HEADER.FIELDS.NOT (A "b/;")')),
      partial: optional(fc.record({ offset: uint32(0), length: optional(uint32(1)) })),
      urlauth: optional(
        fc.oneof(
          fc.record({ access, expires }),
          fc.record({ access, expires, mechanism: pick('internal'), token: pick('aB'.repeat(20)) }),
        ),
      ),
    }),
  )
  .map((parts) => JSON.parse(JSON.stringify({ ...parts, secure: parts.secure || parts.port === 993 })));

const STRUCTURES = [
  '(("text" "plain" ("charset" "x") NIL NIL "base64" 4 1 NIL ("inline" ("filename*" "utf-8\'\'%41")))("message" "rfc822" NIL NIL NIL "7bit" 9 (NIL "s" NIL NIL NIL NIL NIL NIL NIL NIL) ("a" "b" NIL "<c>" NIL "7bit" 1) 1) "mixed")',
  '(("X-ZIP" ("name" "a "b" c\\") NIL NIL "x-uuencode" -1 NIL "inline" NIL "=?x?B?YQ?=")()("RELATED" NIL)(NIL "digest") NIL)',
];
const ENVELOPES = [
  '("1 Feb 2024" "=?x?Q?a?=" (("n" NIL "m" "h")) NIL NIL NIL NIL NIL NIL "<i>")',
  '("2/1/24 1:00 CET" "=?utf-7?Q?+AOk?=\x1b$B" ((NIL NIL "g" NIL)(NIL NIL "a,b" "h")(NIL NIL NIL NIL) NIL) "" () NIL NIL NIL NIL NIL)',
  '(NIL "the "big" day" (("n" NIL "m" "h\\")) NIL NIL NIL NIL NIL NIL)',
];
/** For each call, replies that are sound or have faults that we tolerate. */
const REPLIES = {
  resolve: [
    '* 1 FETCH (UID 5 BODY[] {5}\r\nHello FLAGS (\\Seen))\r\n* 2 FETCH (UID 6 BODY[] "Other")',
    '* 2 FETCH (UID 6 BODY[]{5}\r\nOther)\r\n* 1 FETCH(FLAGS(\\Seen\\Draft) BODY[]"Hello" UID 5)',
    '* 2 FETCH (UID 6 X ("a"b\\") BODY[] "Other")\r\n* 1 FETCH (UID 5 BODY[] "Hello")',
  ],
  describe: STRUCTURES.map((structure) => `* 1 FETCH (UID 5 BODYSTRUCTURE ${structure})`),
  fetch: STRUCTURES.map((structure) => `* 1 FETCH (UID 5 BODYSTRUCTURE ${structure} BODY[1]<0> "YWJj")`),
  search: ['* SEARCH 5 6\r\n* ESEARCH (TAG "3") UID ALL 1:3,5'],
  messages: ENVELOPES.map(
    (envelope) =>
      `* SEARCH 5\r\n* 1 FETCH (UID 5 FLAGS () RFC822.SIZE 9 INTERNALDATE " 1-Feb-2024 00:00:00 +0000" ENVELOPE ${envelope})`,
  ),
  mailboxes: [
    '* LIST (\\Marked) "/" "a&AOk-"\r\n* LIST () NIL {1}\r\nb',
    '* LIST (\\Sent\\Marked) "\\" "a "b" R&D"\r\n* LIST () "/" "c\\"',
  ],
  signed: [`* URLFETCH "x:${'a'.repeat(32)}" (BODYPARTSTRUCTURE ("a" "b" NIL NIL NIL "base64" 4)) (BINARY "abc")`],
};
const splice = fc.tuple(
  fc.nat(),
  fc.nat(6),
  pick(
    '',
    '(',
    ')',
    '()',
    '"',
    '\\',
    ' ',
    'NIL ',
    '{1}\r\n',
    '[',
    ']',
    '\r\n',
    '\0',
    '\xff',
    '9999999999',
    ':',
    '*',
    '"__proto__" ',
    '\\"',
    '"a"b"',
  ),
);

/** A call, and a reply to it with a few pieces replaced. */
export const damagedReply = fc
  .tuple(pick(...Object.keys(REPLIES)), fc.nat(), fc.array(splice, { maxLength: 3 }))
  .map(([call, choice, splices]) => ({
    call,
    reply: splices.reduce(
      (text, [at, cut, piece]) => text.slice(0, at % text.length) + piece + text.slice((at % text.length) + cut),
      REPLIES[call][choice % REPLIES[call].length],
    ),
  }));
