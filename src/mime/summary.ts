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

export function readInternalDate(token: Token | undefined): Date | undefined {
  return parseDate(rawOf(token) ?? '');
}
