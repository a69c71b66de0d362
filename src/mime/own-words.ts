import { hasWords, withoutPadding } from './padding.js';

const PREVIEW_LENGTH = 256;
/** Enough to fill a preview after links and rules have gone. */
const MAX_LENGTH = 16_384;

const QUOTE = /^ {0,3}>/;
/** The line before a quote that tells whose it is. In any language it ends in a colon, and most have a date or an address. */
const ATTRIBUTION =
  /\d[:/.]\d\d|\b\d{4}\b|@|^Quoting |wrote|writes|said|schrieb|écrit|escribió|scritto|schreef|escreveu|skrev|napisał|пишет|писал|写道/i;
/** The first line of an attribution that was wrapped. */
const ATTRIBUTION_START = /^(?:On|Am|Le|El|Il|Op|Em|Den) .*\d[:/.]\d\d/;
/** What follows is a signature, or the mail that is answered. */
const END = /^(?:-- ?|-{3,} ?Original Message ?-{3,})$/i;
/** What a converter leaves of links and images, long URLs, and rules. */
const CLUTTER =
  /[(<[]\s{0,3}(?:https?|mailto|cid):[^\s()<>[\]]+\s{0,3}[)>\]]|\[image: [^[\]]*\]|https?:\/\/\S{60,}|[*=_~#\u2500-\u257f-]{3,}/gi;

/** What a text adds, as one line: without quotes, their attributions, links and rules. */
export function ownWords(text: string): string {
  const kept: string[] = [];
  for (const line of text.split('\n')) {
    if (QUOTE.test(line)) dropAttribution(kept);
    else if (kept.length > 0 && END.test(line)) break;
    else if (hasWords(line)) kept.push(line.slice(0, MAX_LENGTH).trim());
  }
  return previewLine(withoutPadding(kept.join('\n')).slice(0, MAX_LENGTH).replace(CLUTTER, ' '));
}

function dropAttribution(kept: string[]): void {
  const last = kept.at(-1) ?? '';
  if (last.length > PREVIEW_LENGTH || !/[:：]$/.test(last) || !ATTRIBUTION.test(last)) return;
  kept.pop();
  const before = kept.at(-1) ?? '';
  if (before.length < PREVIEW_LENGTH && ATTRIBUTION_START.test(before) && !ATTRIBUTION_START.test(last)) kept.pop();
}

/** Text as one line of at most 256 characters. */
export function previewLine(text: string): string {
  const line = withoutPadding(text.replace(/[\s\p{Control}]+/gu, ' '))
    .trimStart()
    .slice(0, PREVIEW_LENGTH)
    .replace(/ ?\p{Surrogate}?$/u, '');
  // A copy, since a slice of a string keeps all of it alive.
  return Buffer.from(line).toString();
}
