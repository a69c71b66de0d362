/** The arguments of search keys (RFC 3501 section 9), from values that may be anything. `key` is for errors. */

import { ImapUrlError } from '../errors.js';
import { MAX_NUMBER } from '../limits.js';
import { LONE_SURROGATE, textToBytes } from './utf8.js';

const DAY = 86_400_000;
const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:T[\d:.]+(?:Z|[+-]\d\d:\d\d))?$/;

export function refuseKey(key: string, problem: string): never {
  throw new ImapUrlError('INVALID_OPTION', `The search's ${key} ${problem}.`);
}

/** A quoted string holds one line of ASCII. All else needs a literal. */
export function searchString(value: unknown, key: string): string {
  if (typeof value !== 'string') refuseKey(key, 'must be a string');
  if (value.includes('\0') || LONE_SURROGATE.test(value)) {
    refuseKey(key, 'holds NUL or half of a surrogate pair, which IMAP cannot send');
  }
  return /^[ -~]*$/.test(value)
    ? `"${value.replace(/["\\]/g, '\\$&')}"`
    : `{${textToBytes(value).length}+}\r\n${value}`;
}

/**
 * IMAP compares whole days, each in the zone of the server or the sender. So `since` with a time goes back to that
 * moment's day in the zone furthest west, and `before` with a time includes that moment's day in UTC.
 */
export function searchDate(value: unknown, key: string): string {
  const time = timeOf(value);
  const hasTime = time % DAY !== 0 || (typeof value === 'string' && value.includes('T'));
  const margin = hasTime && /since/i.test(key) ? DAY / 2 : 0;
  const date = new Date((/before/i.test(key) ? Math.ceil : Math.floor)((time - margin) / DAY) * DAY);
  const [, day, month, year] =
    /^\w+, (\d\d) (\w+) (\d{4}) /.exec(date.toUTCString()) ??
    refuseKey(key, 'must be a Date, or a string such as 2024-02-01 or 2024-02-01T09:30:00Z');
  return `${Number(day)}-${month}-${year}`;
}

function timeOf(value: unknown): number {
  // A Date from another realm, such as a test runner's, is no instance of ours.
  if (Object.prototype.toString.call(value) === '[object Date]') return Number(value);
  const [text = '', day = ''] = (typeof value === 'string' && ISO_DATE.exec(value)) || [];
  // Date.parse takes 30 February for a day in March.
  return new Date(day).getUTCDate() === Number(day.slice(-2)) ? Date.parse(text) : NaN;
}

export function searchNumber(value: unknown, key: string): string {
  if (Number.isSafeInteger(value) && Number(value) >= 0) return String(value);
  refuseKey(key, 'must be a whole number of bytes');
}

export function searchKeyword(value: unknown, key: string): string {
  if (typeof value === 'string' && /^[^\0- \x7f-\uffff(){%*"\\\]]+$/.test(value)) return value;
  refuseKey(key, 'must be one word of ASCII, such as $Forwarded; system flags have keys of their own');
}

export function searchSet(value: unknown, key: string): string {
  const items: unknown[] = [value].flat();
  const set = items.every((item) => typeof item === 'string' || typeof item === 'number') ? items.join(',') : '';
  const isEnd = (end: string): boolean => end === '*' || (/^[1-9]\d*$/.test(end) && Number(end) <= MAX_NUMBER);
  if (!/:[^,]*:/.test(set) && set.split(/[,:]/).every(isEnd)) return set;
  refuseKey(key, "must be a number, a list of numbers, or a set such as '1:5,9:*'");
}
