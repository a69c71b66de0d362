/** What a parsed URL remembers but never shows, in JSON or to `inspect`. */

import type { UrlAuth } from './types.js';

/** The password that stood in a URL, by parsed value. */
export const passwords = new WeakMap<object, string>();

/** The parsed values whose text ended in a "?" with no search behind it. */
export const bareQuestionMarks = new WeakSet<object>();

/** A token signs the URL's very spelling, so a signed URL keeps it, beside our own spelling of the same parts. */
export const spellings = new WeakMap<UrlAuth, { given: string; ours: string }>();
