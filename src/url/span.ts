import { ImapUrlError } from '../errors.js';
import type { Remedy } from '../remedies.js';

/** A piece of a URL that knows where it stands, so that an error can point at it without quoting the URL. */
export interface Span {
  text: string;
  at: number;
}

export function slice(span: Span, start: number, end?: number): Span {
  return { text: span.text.slice(start, end), at: span.at + start };
}

/** The pieces before and after the separator at `index`. There is no second piece when `index` is -1. */
export function splitAt(span: Span, index: number, separatorLength = 1): [Span, Span?] {
  return index < 0 ? [span] : [slice(span, 0, index), slice(span, index + separatorLength)];
}

export function fail(span: Span, problem: string, offset = 0, remedy?: Remedy): never {
  throw new ImapUrlError(
    'INVALID_URL',
    `Invalid IMAP URL at character ${span.at + offset + 1}: ${problem}${remedy ? '' : '.'}`,
    { remedy },
  );
}
