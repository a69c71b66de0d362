import { afterAll, describe, expect, test, vi } from 'vitest';
import { parseDate } from '../../src/mime/date.js';
import { readFlags, readInternalDate } from '../../src/mime/summary.js';
import { valueOf } from './inputs.js';

afterAll(() => vi.unstubAllEnvs());

describe.each([
  ['Pacific/Auckland', -780],
  ['America/Los_Angeles', 480],
])('on a machine in %s', (zone, offset) => {
  test.each([
    ['Mon, 5 Feb 2024 10:00:00 +0130', '2024-02-05T08:30:00'],
    ['Mon, 05 Feb 2024 10:00:00 -0800 (CET)', '2024-02-05T18:00:00'],
    ['Mon, 5 Feb 2024 10:00:00', '2024-02-05T10:00:00'],
    ['Mon, 5 Feb 2024 10:00:00 CET', '2024-02-05T09:00:00'],
    ['Mon, 5 Feb 2024 10:00:00 MET DST', '2024-02-05T08:00:00'],
    ['5 Feb 2024 10:00 (JST)', '2024-02-05T01:00:00'],
    ['5 feb 24 10:00 EST', '2024-02-05T15:00:00'],
    ['5 Feb 99 10:00 XYZ', '1999-02-05T10:00:00'],
    ['5 Feb 102 1:2:3 +9999', '2002-02-05T01:02:03'],
    ['Mon,5 Feb(a comment)2024\r\n 10 : 00 : 00 GMT+1', '2024-02-05T09:00:00'],
    ['Monday, February 5, 2024 12:30 AM', '2024-02-05T00:30:00'],
    ['Monday, 05-Feb-24 10:00:00 GMT', '2024-02-05T10:00:00'],
    ['Mon Feb  5 10:00:00 PST 2024', '2024-02-05T18:00:00'],
    ['Mon Feb 5 10:00:00 +0100 2024', '2024-02-05T09:00:00'],
    ['Mon Feb 05 2024 10:00:00 GMT+0100 (Central European Time)', '2024-02-05T09:00:00'],
    ['mar, 5 Feb 2024 10.00.00 +0100', '2024-02-05T09:00:00'],
    ['2024-02-05T10:00:00.250-03:30', '2024-02-05T13:30:00.250'],
    ['2024-02-05T10:00:00Z', '2024-02-05T10:00:00'],
    ['2024/02/05', '2024-02-05T00:00:00'],
    ['2/5/2024 1:00:00 PM', '2024-02-05T13:00:00'],
    ['25/2/2024 10:00', '2024-02-25T10:00:00'],
    ['5.2.2024 10:00', '2024-02-05T10:00:00'],
    ['31 Dec 2016 23:59:60 +0000', '2017-01-01T00:00:00'],
  ])('%j is one instant', (text, utc) => {
    vi.stubEnv('TZ', zone);
    expect(new Date('2024-02-05').getTimezoneOffset()).toBe(offset);
    expect(parseDate(text)).toEqual(new Date(`${utc}Z`));
  });
});

test.each([
  ...['', 'garbage 1', '1', '2024', '10:00:00', 'Feb 2024', '5 Feb', '4/31/2009', '13/13/2009', 'marketing 1 2024'],
  ...['29 Feb 2023 10:00:00 +0000', '0 Feb 2024', '5 Foo 2024 10:00:00 +0000', '5 Feb 2024 25:00', '5 Feb 2024 10:61'],
  ...['0000-00-00 00:00:00', '1 Jan 0001 00:00:00 +0000', '5 Feb 20245'],
])('%j is no date', (text) => {
  expect(parseDate(text)).toBeUndefined();
});

test.each([
  ['" 5-Feb-2024 10:00:00 +0100"', new Date('2024-02-05T09:00Z')],
  ['"05-FEB-2024 10:00:00"', new Date('2024-02-05T10:00Z')],
  ['"Mon, 5 Feb 2024 10:00:00 GMT"', new Date('2024-02-05T10:00Z')],
  ['"00-Jan-0000 00:00:00 +0000"', undefined],
  ['NIL', undefined],
  ['()', undefined],
])('the INTERNALDATE %s is a valid date or none', (value, date) => {
  expect(readInternalDate(valueOf(value))).toEqual(date);
});

test.each([
  ['(\\Seen\\RECENT "to do" NIL () "" $Junk \\Seen)', ['\\Seen', 'to do', '$Junk']],
  ['\\Seen', ['\\Seen']],
  ['NIL', []],
])('the FLAGS %s are a list of names', (value, flags) => {
  expect(readFlags(valueOf(value))).toEqual(flags);
});
