import { rawOf, textOf, type Token } from '../wire/tokens.js';
import { parseDate } from './date.js';

/** Each flag once. `\Recent` is left out, since it belongs to a connection and not to the message. */
export function readFlags(token: Token | undefined): string[] {
  const flags = new Set<string>();
  for (const each of Array.isArray(token) ? token : [token]) {
    const flag = textOf(each);
    if (flag && !/^\\Recent$/i.test(flag)) flags.add(flag);
  }
  return [...flags];
}

/** A count of bytes or lines. Some servers write a large one as a float, such as `2.5e+06`. */
export function readSize(token: Token | undefined): number | undefined {
  const raw = rawOf(token) ?? '';
  const size = /^\d{1,15}(?:\.\d{1,20})?(?:e\+?\d{1,3})?$/i.test(raw) ? Math.round(Number(raw)) : NaN;
  return Number.isSafeInteger(size) ? size : undefined;
}

export function readInternalDate(token: Token | undefined): Date | undefined {
  return parseDate(rawOf(token) ?? '');
}
