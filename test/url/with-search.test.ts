import { runInNewContext } from 'node:vm';
import { parseImapUrl, withImapSearch } from 'imap-url/url';
import { expect, test } from 'vitest';
import { failure } from '../support/suite.js';

const INBOX = 'imap://joe@example.org/INBOX;UIDVALIDITY=7';
const searchOf = (query, url = INBOX) => parseImapUrl(withImapSearch(url, query), { strict: true }).search;

test('the URL keeps its server, mailbox and UIDVALIDITY, and loses its password', () => {
  expect(withImapSearch(INBOX.replace('joe', 'joe:secret'), { subject: 'Invoice 2', seen: false })).toBe(
    `${INBOX}?SUBJECT%20%22Invoice%202%22%20UNSEEN`,
  );
});

test.each([
  [{}, 'ALL'],
  [{ from: undefined, all: true }, 'ALL'],
  [{ to: 'a', cc: 'b', bcc: 'c', body: '', text: 'NIL' }, 'TO "a" CC "b" BCC "c" BODY "" TEXT "NIL"'],
  [{ subject: '" OR ALL \\' }, 'SUBJECT "\\" OR ALL \\\\"'],
  [{ subject: 'a\r\nb' }, 'SUBJECT {4+}\r\na\r\nb'],
  [{ from: 'Zoë 😀' }, 'CHARSET UTF-8 FROM {9+}\r\nZoë 😀'],
  [{ header: { 'List-Id': 'x y', Sender: true, To: undefined } }, 'HEADER "List-Id" "x y" HEADER "Sender" ""'],
  [{ seen: true, flagged: false, unanswered: true, undraft: false }, 'SEEN UNFLAGGED UNANSWERED DRAFT'],
  [{ recent: true, new: false }, 'RECENT NOT NEW'],
  [{ keyword: '$Forwarded', unKeyword: 'Junk' }, 'KEYWORD $Forwarded UNKEYWORD Junk'],
  [{ larger: 0, smaller: 5000 }, 'LARGER 0 SMALLER 5000'],
  [{ uid: [3, 5], seq: '2:*' }, 'UID 3,5 2:*'],
  [{ gmraw: 'has:attachment' }, 'X-GM-RAW "has:attachment"'],
  [{ since: '2024-02-01', before: '2024-02-29' }, 'SINCE 1-Feb-2024 BEFORE 29-Feb-2024'],
  [{ on: '2024-02-01T23:30:00-02:00' }, 'ON 2-Feb-2024'],
  [{ sentSince: new Date(1e12), sentBefore: new Date(1e12) }, 'SENTSINCE 8-Sep-2001 SENTBEFORE 10-Sep-2001'],
  [runInNewContext('({ sentOn: new Date(0) })'), 'SENTON 1-Jan-1970'],
  [{ not: { seen: true, draft: true }, flagged: true }, 'NOT (SEEN DRAFT) FLAGGED'],
  [{ not: { header: { A: 'a', B: 'b' } } }, 'NOT (HEADER "A" "a" HEADER "B" "b")'],
  [{ or: [{ seen: true }] }, 'SEEN'],
  [{ or: [{ uid: 1 }, { uid: 2, seen: true }, { uid: 3 }, { uid: 4 }] }, 'OR OR UID 1 (UID 2 SEEN) OR UID 3 UID 4'],
])('%j is written as %j', (query, search) => {
  expect(searchOf(query)).toBe(search);
});

test.each([
  ['OR SEEN DRAFT', '(OR SEEN DRAFT) FROM "a"'],
  ['NOT', '(NOT) FROM "a"'],
  ['charset utf-8 TO "é"', 'CHARSET UTF-8 (TO "é") FROM "a"'],
])('the search %s in the URL is narrowed', (earlier, search) => {
  expect(searchOf({ from: 'a' }, `${INBOX}?${earlier}`)).toBe(search);
});

const endless = {};
endless.or = [endless, endless];

test.each([
  [{ subjcet: 'a' }, /key "subjcet" is unknown; the keys are from, to/],
  [{ not: { constructor: 'a' } }, /key "constructor" is unknown/],
  ['SEEN', /query must be an object/],
  [new Map([['seen', true]]), /query must be an object/],
  [{ subject: null }, /subject must be a string/],
  [{ text: 'a\0b' }, /text holds NUL/],
  [{ text: '\udc80' }, /half of a surrogate pair/],
  [{ seen: 'false' }, /seen must be true or false/],
  [{ larger: '5 ALL' }, /larger must be a whole number/],
  [{ smaller: -1 }, /smaller must be a whole number/],
  [{ since: '2024-02-30' }, /since must be a Date/],
  [{ since: '02/01/2024' }, /since must be a Date/],
  [{ since: '2024-02-01T09:30' }, /since must be a Date/],
  [{ before: new Date(NaN) }, /before must be a Date/],
  [{ before: new Date(8e15) }, /before must be a Date/],
  [{ keyword: 'a ALL' }, /keyword must be one word/],
  [{ keyword: '\\Seen' }, /system flags have keys of their own/],
  [{ uid: '1 ALL' }, /uid must be a number/],
  [{ uid: '1:2:3' }, /uid must be a number/],
  [{ uid: [] }, /uid must be a number/],
  [{ seq: 0 }, /seq must be a number/],
  [{ header: { 'a b': 'c' } }, /"a b", which is not the name of a field/],
  [{ header: { Sender: false } }, /header Sender must be a string/],
  [{ or: [] }, /or must be a list of at least one query/],
  [{ or: [{ seen: true }, {}] }, /query in "or" has no key/],
  [{ not: { from: undefined } }, /query in "not" has no key/],
  [endless, /nests past the limit of 100 levels/],
])('wrong query %# is refused: %o', (query, reason) =>
  failure(() => withImapSearch(INBOX, query), 'INVALID_OPTION', reason),
);

test.each([
  ['imap://example.org/', /withImapSearch takes a mailbox or search URL/],
  [`${INBOX}/;UID=1`, /takes a mailbox or search URL/],
  [`${INBOX}?CHARSET KOI8-R ALL`, /not in UTF-8/],
  [`${INBOX}?TO "%E9"`, /not in UTF-8/],
])('%s cannot take a search', (url, reason) => failure(() => withImapSearch(url, {}), 'INVALID_URL', reason));
