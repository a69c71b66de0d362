/** Newsletters pad their first line with invisible characters, so that a list shows nothing after it. */

const FILLERS = '\\u034f\\xad\\u061c\\u180e\\u200b-\\u200f\\u2060-\\u2064\\u2800\\u3164\\ufeff';
const INVISIBLE = new RegExp(`[${FILLERS}]`, 'gu');
const GAP = new RegExp(`[${FILLERS}\\p{Zs}]+`, 'gu');

/** A single joiner or soft hyphen between letters has a meaning, and stays. */
export function withoutPadding(text: string): string {
  if (text.search(INVISIBLE) < 0) return text;
  return text.replace(GAP, (gap, at: number) => {
    if (gap === ' ') return gap;
    const spaces = gap.replace(INVISIBLE, '');
    if (spaces === gap) return gap;
    if ([at - 1, at + gap.length].some((beside) => /^\n?$/.test(text.charAt(beside)))) return '';
    return spaces ? ' ' : gap.length > 2 ? '' : gap;
  });
}

/** Whether a reader would see anything of the text. */
export function hasWords(text: string): boolean {
  return /[^\s\p{Control}\p{Default_Ignorable_Code_Point}\u2800]/u.test(text);
}
