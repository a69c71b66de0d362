import { expect, test } from 'vitest';
import { rawOf } from '../../src/wire/tokens.js';
import { failure } from '../support/suite.js';
import { dataLine } from '../mime/inputs.js';

/** Strings stand between « and », so that they differ from atoms and need no escapes. */
function show(tokens) {
  const one = (token) => (Array.isArray(token) ? `(${show(token)})` : token?.pieces ? `«${rawOf(token)}»` : token);
  return tokens.map((token) => one(token) ?? 'NIL').join(' ');
}

test.each([
  ['* 1 FETCH (BODY[]<0>{3}\r\nabc UID 5)', '(BODY[]<0> «abc» UID 5)'],
  ['* 1 FETCH (BODY[]{3}\r\nabcUID 5)', '(BODY[] «abc» UID 5)'],
  ['* 1 FETCH (BINARY[1]~{1}\r\na)', '(BINARY[1] «a»)'],
  ['* 1 FETCH (X"a" Y (NIL"b"))', '(X «a» Y (NIL «b»))'],
  ['* 1 FETCH (BODY[1]"abc")', '(BODY[1] «abc»)'],
  ['* 1 FETCH (BODY[1]<4>NIL)', '(BODY[1]<4> NIL)'],
  [
    '* 1 FETCH(UID  5 FLAGS(\\Seen\\Draft\\Answered a\\b {x} ~) ) ',
    '(UID 5 FLAGS (\\Seen \\Draft \\Answered a\\b {x} ~))',
  ],
  ['* 1 FETCH (X (("a")("b")"c"("d") NIL{1}\r\ne))', '(X ((«a») («b») «c» («d») NIL «e»))'],
  ['* 1 FETCH (X "a"{1}\r\nb)', '(X «a» «b»)'],
  ['* LIST (\\Sent\\HasNoChildren) "\\\\" [Mail]/2024:Q1\t*', '(\\Sent \\HasNoChildren) «\\» [Mail]/2024:Q1\t*'],
])('a harmless deviation is read as it is meant: %j', (text, expected) => {
  expect(show(dataLine(text).tokens())).toBe(expected);
});

const RUNS_ON = /runs into the next item/;
const OPEN_STRING = /string is not closed/;

test.each([
  ['("the "big" day" NIL)', RUNS_ON, '(«the "big" day» NIL)'],
  ['(""quoted"" "b")', RUNS_ON, '(«"quoted"» «b»)'],
  ['("5" disk" "b")', /atom runs into a quote/, '(«5" disk» «b»)'],
  ['("a "b" (2).pdf" 7)', RUNS_ON, '(«a "b" (2).pdf» 7)'],
  ['("a "b" 2 c" "say \\"hi\\" (now)")', RUNS_ON, '(«a "b" 2 c» «say "hi" (now)»)'],
  ['("size "12"" NIL)', RUNS_ON, '(«size "12"» NIL)'],
  ['("text""plain"NIL "7bit"12)', RUNS_ON, '(«text» «plain» NIL «7bit» 12)'],
  ['((("Al" NIL "al" "a.test\\")) NIL "<id>")', RUNS_ON, '(((«Al» NIL «al» «a.test\\»)) NIL «<id>»)'],
  ['("c:\\dir\\" "" {1}\r\na)', RUNS_ON, '(«c:\\dir\\» «» «a»)'],
  ['(("name" "a\\") {1}\r\nb)', OPEN_STRING, '((«name» «a\\») «b»)'],
  ['(("name" "a.pdf) NIL NIL "base64" 4)', RUNS_ON, '((«name» «a.pdf») NIL NIL «base64» 4)'],
  ['(("name" "a) {1}\r\nb 4)', OPEN_STRING, '((«name» «a») «b» 4)'],
  ['({2}\r\nabc d NIL "a")', RUNS_ON, '(«abc d» NIL «a»)'],
  ['(("a" 1) ("b" ("c" "d")', /list is not closed/, '((«a» 1) («b» («c» «d»)))'],
  ['(("a" 1)) "mixed")', /closes no list/, '((«a» 1) «mixed»)'],
])('broken quoting is refused, or repaired with no shift: %j', async (value, reason, expected) => {
  const line = dataLine(`* 1 FETCH (BODYSTRUCTURE ${value} UID 5)`);
  await failure(() => line.tokens(), 'PROTOCOL_ERROR', reason);
  expect(show(line.repairedTokens())).toBe(`(BODYSTRUCTURE ${expected} UID 5)`);
});

test.each([
  ['() "\\" INBOX', '() «\\» INBOX'],
  ['() "\\" "a\\b"', '() «\\» «a\\b»'],
  ['() "/" "my "best" mail"', '() «/» «my "best" mail»'],
  ['(\\Marked) "/" "old\\"', '(\\Marked) «/» «old\\»'],
  ['() "/" "Sent (old)', '() «/» «Sent (old)»'],
  ['()) "/" a', '() «/» a'],
])('a broken LIST line keeps its name: %j', (text, expected) => {
  expect(show(dataLine(`* LIST ${text}`).repairedTokens())).toBe(expected);
});

test('a repair stops at the limit on items', async () => {
  const line = dataLine(`* 1 FETCH (X "a"b" ${'('.repeat(500_001)}`);
  await failure(() => line.repairedTokens(), 'TOO_LARGE', /items/);
});
