/** The form of a link's fragment. What it holds is in find/fingerprint.ts. */

import { fail, slice, type Span } from './span.js';

export const FRAGMENT_VERSION = 'm1.';

const FRAGMENT = /^m1\.[\w-]{40}$/;
const OF_ANY_VERSION = /^m\d+\./;

/** A link's URL and its fragment, without the "#". Any other fragment is refused, and with `strict` a link's too. */
export function splitFragment(span: Span, strict: boolean): [url: Span, fragment?: string] {
  const at = span.text.indexOf('#');
  if (at < 0) return [span];
  const [url, fragment] = [slice(span, 0, at), span.text.slice(at + 1)];
  const namesMessage = /^[^?]*;UID=/i.test(url.text) && !/;URLAUTH=/i.test(url.text);
  if (!namesMessage || !OF_ANY_VERSION.test(fragment)) fail(span, 'an IMAP URL has no fragment; write "#" as %23', at);
  if (strict) fail(span, "RFC 5092 has no fragment; remove the link's, or leave strict off", at);
  if (!FRAGMENT.test(fragment))
    fail(span, "the link's fragment is cut short, has text behind it, or is from a later release", at);
  return [url, fragment];
}
