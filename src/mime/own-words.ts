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
/** A rule, which may have words in it, such as "Original Message" in the sender's language. */
const RULE = /^(?:_{8,}|-{8,}|-{3,}[^-]{1,50}-{3,})$/;
/** A line such as `From: Ann`. */
const FIELD = /^\*?\p{L}[\p{L}\p{M} .'-]{0,24}\s?[:：]/u;
const TIME = /\p{Nd}(?:[:.]| h )\p{Nd}{2}/u;
const YEAR = /\p{Nd}{4}/u;
/** What a converter leaves of links and images, long URLs, and rules. */
const CLUTTER =
  /[(<[]\s{0,3}(?:https?|mailto|cid):[^\s()<>[\]]+\s{0,3}[)>\]]|\[image: [^[\]]*\]|https?:\/\/\S{60,}|[*=_~#\u2500-\u257f-]{3,}/gi;

/** What a text adds, as one line: without quotes, their attributions, links and rules. */
export function ownWords(text: string): string {
  const kept: string[] = [];
  for (const line of text.split('\n')) {
    if (kept.length > 0 && END.test(line)) break;
    if (QUOTE.test(line)) {
      dropAttribution(kept);
    } else if (hasWords(line)) {
      kept.push(line.slice(0, MAX_LENGTH).trim());
      if (dropQuotedHeader(kept)) break;
    }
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

/**
 * Outlook marks no quoted line. It begins the quote with a rule and the fields From, Sent and To, whose names are in the
 * sender's language, so they are told by their shape. Drops them from the end of `kept`, if an answer stands before them.
 */
function dropQuotedHeader(kept: string[]): boolean {
  if (kept.length < 4 || !FIELD.test(kept.at(-1) ?? '')) return false;
  const [before = '', from = '', sent = ''] = kept.slice(-4);
  if (!FIELD.test(from) || !FIELD.test(sent) || !TIME.test(sent) || !YEAR.test(sent)) return false;
  const hasRule = RULE.test(before);
  const answerLines = kept.length - (hasRule ? 4 : 3);
  // Its plain text may have no rule, and then the sender's address is the sign.
  if (answerLines === 0 || !(hasRule || /[<[][^\s<>[\]@]+@[^\s@]+[>\]]/.test(from))) return false;
  kept.length = answerLines;
  return true;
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
