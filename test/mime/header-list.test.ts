import { expect, test } from 'vitest';
import { headerList } from '../../src/mime/header-list.js';

const list = (text) => headerList(Buffer.from(text)).map(({ name, value }) => `${name}=${value}`);

test.each(['\r\n', '\n'])('fields whose lines end in %j come in order, unfolded and decoded', (end) => {
  const lines = [
    ...['From ann Mon Feb  5 09:00:00 2024', 'Received: b', 'X-Empty:', 'no field', 'received : a'],
    ...['List-Unsubscribe: <https://a.test/u>,', '\t<mailto:u@a.test>', 'Subject: =?utf-8?Q?caf=C3?='],
    ...[' =?utf-8?Q?=A9?= voilà', '', 'Body: no'],
  ];
  expect(list(lines.join(end))).toEqual([
    ...['Received=b', 'X-Empty=', 'received=a'],
    ...['List-Unsubscribe=<https://a.test/u>, <mailto:u@a.test>', 'Subject=café voilà'],
  ]);
});

test('a message without a header has no fields', () => {
  expect([list(''), list('\r\nBody: no')]).toEqual([[], []]);
});

test('a huge field is cut and costs no other, and a huge header gives its first fields', () => {
  expect(list(`A: ${'a'.repeat(500_000)}\r\nB: b`)).toEqual([`A=${'a'.repeat(16_384)}`, 'B=b']);
  expect(list('A: a\r\n'.repeat(100_000))).toHaveLength(1000);
  expect(list(`A: ${'a'.repeat(9999)}\r\n`.repeat(200))).toHaveLength(26);
});
