import { invalidOption } from '../errors.js';
import type { FetchOptions } from '../options.js';
import type { Range } from '../plan/fetch.js';

/** The request's headers that count here (RFC 9110 sections 13 and 14). */
export interface Conditions {
  range?: string;
  ifRange?: string;
  ifMatch?: string;
  ifNoneMatch?: string;
}

/** Reads what it needs by hand, since `Headers` refuses the pseudo-headers that Node gives for HTTP/2. */
export function conditionsOf(headers: FetchOptions['headers'] = {}): Conditions {
  if (typeof headers !== 'object' || headers === null) invalidOption('headers', 'must be Headers or an object');
  const entries = Symbol.iterator in headers ? [...headers] : Object.entries(headers);
  const get = (name: string): string | undefined =>
    entries
      .find(([key]) => key.toLowerCase() === name)?.[1]
      ?.toString()
      .trim();
  return { range: get('range'), ifRange: get('if-range'), ifMatch: get('if-match'), ifNoneMatch: get('if-none-match') };
}

/** A weak tag never matches here (RFC 9110 section 13.1.1). */
export function failsPrecondition({ ifMatch = '*' }: Conditions, etag: string | undefined): boolean {
  return ifMatch !== '*' && !ifMatch.split(',').some((tag) => tag.trim() === etag);
}

export function isNotModified({ ifNoneMatch }: Conditions, etag: string | undefined): boolean {
  if (etag === undefined || ifNoneMatch === undefined) return false;
  return ifNoneMatch === '*' || ifNoneMatch.split(',').some((tag) => tag.trim().replace(/^W\//, '') === etag);
}

/**
 * Gives the function that fits the range to a size, where undefined means that it is unsatisfiable. Several ranges,
 * a malformed one, or one for another version give none, so the whole is sent, as HTTP allows.
 */
export function requestedRange(
  { range = '', ifRange }: Conditions,
  etag: string | undefined,
): ((size: number) => Range | undefined) | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(range) ?? [];
  if ((!first && !last) || (first && last && Number(last) < Number(first))) return undefined;
  if (ifRange !== undefined && ifRange !== etag) return undefined;
  return (size) => {
    const offset = first ? Number(first) : Math.max(0, size - Number(last));
    const end = first && last ? Math.min(size, Number(last) + 1) : size;
    return offset < end ? { offset, length: end - offset } : undefined;
  };
}
