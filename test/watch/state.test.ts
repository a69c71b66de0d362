import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { ImapUrlError } from 'imap-url';
import { expect, test } from 'vitest';
import { formatState, parseState } from '../../src/watch/state.js';
import { simulate } from '../pool/simulation.js';
import { seeded } from '../support/seeded.js';
import { failure } from '../support/suite.js';

const URL = 'imaps://joe@mail.example.org/';
const START = '1.MdSaBsN-.';
const stateOf = (...pieces) =>
  START + gzipSync(Buffer.concat(pieces.map((each) => Buffer.from(each)))).toString('base64url');
const snapshot = (uids, flags, markers) => ({ ...markers, uids: Uint32Array.from(uids), flags });
const EXAMPLE = new Map([
  [
    'INBOX',
    snapshot([1, 2, 300], ['\\Seen', '', '\\Seen'], { uidValidity: 7, uidNext: 301, modSeq: '18446744073709551615' }),
  ],
  ['Entwürfe', snapshot([4294967295], ['$Work \\Draft'], {})],
]);

// Callers have these in their databases. Add to them, and never change one.
test.each([
  ['1.MdSaBsN-.H4sIAAAAAAACAwMAAAAAAAAAAAA', new Map()],
  [
    '1.MdSaBsN-.H4sIAAAAAAACA2P19HPyj2BfyyRiaGFiYmZuYmJgbmxuYGlqamhmaMrMxBoTnJqax8DIuIqJgZGB0zWvpPzwnqK0VAYGoBiPSnh-UbZCjEtRYlrJfyDgZwAARcuazFAAAAA',
    EXAMPLE,
  ],
])('the stored state %s keeps its meaning', (state, snapshots) => {
  expect(parseState(URL, state)).toEqual(snapshots);
});

test('a state is laid out as its description says', () => {
  const inbox = [
    [5],
    'INBOX',
    [7, 0xad, 2],
    [20],
    '18446744073709551615',
    [3, 2],
    [5],
    '\\Seen',
    [0],
    [1, 1, 0xaa, 2],
    [0, 1, 0],
  ];
  const drafts = [[9], 'Entwürfe', [0, 0, 0, 1, 1], [12], '$Work \\Draft', [255, 255, 255, 255, 15], [0]];
  expect(formatState(URL, EXAMPLE)).toBe(stateOf(...inbox, ...drafts));
});

test('any snapshots come back as they were', () => {
  const uid = fc.integer({ min: 1, max: 2 ** 32 - 1 });
  const messages = fc.uniqueArray(fc.tuple(uid, fc.string({ unit: 'grapheme' })), {
    minLength: 1,
    selector: ([uid]) => uid,
  });
  const snapshots = fc.array(fc.tuple(fc.string({ minLength: 1 }), messages, fc.option(uid, { nil: undefined })));
  const property = fc.property(snapshots, (list) => {
    const given = new Map(
      list.map(([name, pairs, uidValidity]) => {
        pairs.sort(([a], [b]) => a - b);
        return [
          name,
          snapshot(
            pairs.map(([uid]) => uid),
            pairs.map(([, flags]) => flags),
            { uidValidity },
          ),
        ];
      }),
    );
    expect(parseState(URL, formatState(URL, given))).toEqual(given);
  });
  fc.assert(property, { seed: 1 });
});

test('a state that is cut or altered anywhere is refused, or means the same', () => {
  const state = formatState(URL, EXAMPLE);
  let refused = 0;
  for (let at = 0; at < state.length; at++) {
    for (const rest of ['', `A${state.slice(at + 1)}`, `%${state.slice(at + 1)}`, state.slice(at + 1)]) {
      try {
        expect(parseState(URL, state.slice(0, at) + rest)).toEqual(EXAMPLE);
      } catch (error) {
        if (!(error instanceof ImapUrlError && error.code === 'INVALID_OPTION')) throw error;
        refused++;
      }
    }
  }
  expect(refused).toBeGreaterThan(3.5 * state.length);
});

const leb128 = (value) => (value < 128 ? [value] : [(value % 128) + 128, ...leb128(Math.floor(value / 128))]);
const text = (value) => [...leb128(value.length), ...Buffer.from(value)];
const head = (name, count, sets = 1, modSeq = '') => [
  ...text(name),
  7,
  0,
  ...text(modSeq),
  ...leb128(count),
  ...leb128(sets),
];
const mailbox = (name, count = 1) => [head(name, count), [0], Buffer.alloc(count, 1), Buffer.alloc(count)];

test.each([
  ['is no string', () => ({ length: 1 })],
  ['is too long', () => stateOf(...mailbox('a')) + 'A'.repeat(40e6)],
  ['inflates past the limit', () => stateOf(head('a', 1), leb128(17e6), Buffer.alloc(17e6), [1, 0])],
  ['claims more messages than memory holds', () => stateOf(head('a', 2 ** 32 - 1), [0])],
  ['has too many messages in all', () => stateOf(...mailbox('a', 1e6), ...mailbox('b', 1e6 + 1))],
  ['has too many sets of flags', () => stateOf(head('a', 1, 200_001), Buffer.alloc(200_001), [1, 0])],
  ['has too many mailboxes', () => stateOf(...Array.from({ length: 10_001 }, (_, n) => mailbox(`${n}`)).flat())],
  ['has a mailbox twice', () => stateOf(...mailbox('a'), ...mailbox('a'))],
  ['has a line break in a name', () => stateOf(...mailbox('a\r\nz DELETE Keep'))],
  ['has a command in a modseq', () => stateOf(head('a', 1, 1, '1)\r\nz DELETE Keep'), [0, 1, 0])],
  ['has a UID twice', () => stateOf(head('a', 2), [0, 1, 0, 0, 0])],
  ['has a UID past 32 bits', () => stateOf(head('a', 2), [0, ...leb128(2 ** 32 - 1), 1, 0, 0])],
  ['points past its sets of flags', () => stateOf(head('a', 1), [0, 1, 1])],
  ['has a number without end', () => stateOf(Buffer.alloc(1e6, 0x80))],
])('a state that %s is refused', async (_, make) => {
  await failure(() => parseState(URL, make()), 'INVALID_OPTION', /state is damaged/);
});

test.each([
  ['imaps://ann@mail.example.org/', formatState(URL, EXAMPLE), /for another URL/],
  ['imaps://joe@mail.example.org/INBOX', formatState(URL, new Map()), /for another URL/],
  ['imaps://joe@mail.example.org/INBOX', formatState(`${URL}INBOX`, EXAMPLE), /for another URL/],
  [URL, formatState(URL, EXAMPLE).replace('1', '2'), /version/],
])('a sync of %s refuses a state that is not its own', async (url, state, reason) => {
  const { sync, sockets } = simulate();
  await failure(sync(url, { state }), 'INVALID_OPTION', reason);
  expect(sockets).toEqual([]);
});

test('no state is given that would be refused', async () => {
  const snapshots = new Map(Array.from({ length: 10_001 }, (_, n) => [`${n}`, snapshot([1], [''])]));
  await failure(() => formatState(URL, snapshots), 'TOO_LARGE', /10000 mailboxes/);
});

// docs/watching.md gives these sizes.
test.each([
  ['that are all read, with no UID missing', 200, () => 1, () => '\\Seen'],
  [
    'of which one in ten is unread, and one in ten was deleted',
    3000,
    (below) => (below(10) ? 1 : 2),
    (below) => (below(10) ? '\\Seen' : ''),
  ],
  [
    'with 16 sets of flags at random, and up to 15 UIDs missing between any two',
    15_000,
    (below) => 1 + below(16),
    (below) => `$Label${below(16)}`,
  ],
])('the state of 10,000 messages %s has at most %i characters', (_, most, step, flagsOf) => {
  const { below } = seeded(1);
  let uid = 0;
  const uids = Array.from({ length: 10_000 }, () => (uid += step(below)));
  const markers = { uidValidity: 1_700_000_000, uidNext: uid + 1, modSeq: '123456' };
  const { length } = formatState(
    URL,
    new Map([
      [
        'INBOX',
        snapshot(
          uids,
          uids.map(() => flagsOf(below)),
          markers,
        ),
      ],
    ]),
  );
  expect(length).toBeLessThanOrEqual(most);
});
