/** The 7-bit charsets that shift between sets. Each character is moved to its 8-bit form, which iconv-lite reads. */

import iconv from 'iconv-lite';

type Decoder = (run: string) => string;

const ascii: Decoder = (run) => run;

/** `prefix` is the byte that selects the set in EUC. Spaces and controls stand for themselves in every set. */
function shifted(charset: string, width: number, prefix = ''): Decoder {
  // A call to iconv-lite costs far more than a character does, and a set has only 94 × 94 of them.
  const known = new Map<string, string>();
  const pattern = new RegExp(`[!-~]{1,${width}}`, 'g');
  function decode(code: string): string {
    const bytes = Buffer.from(prefix + code, 'latin1').map((byte) => byte | 0x80);
    const character = iconv.decode(bytes, charset);
    known.set(code, character);
    return character;
  }
  return (run) => run.replace(pattern, (code) => known.get(code) ?? decode(code));
}

const kanji = shifted('eucjp', 2);
const katakana = shifted('eucjp', 1, '\x8e');
const chinese = shifted('gbk', 2);

/** By the end of the escape sequence that names them (RFC 1468, 1554, 1557, 1922 and 2237). */
const SETS: Record<string, Decoder> = {
  I: katakana,
  $A: chinese,
  $C: shifted('cp949', 2),
  $D: shifted('eucjp', 2, '\x8f'),
  '.A': shifted('latin1', 1),
  '.F': shifted('iso88597', 1),
};

const PIECE = /\x1bN([ -\x7f])|\x1b(\$?)([().]?)([@-Z])|[\x0e\x0f\n\x1b]|[^\x0e\x0f\n\x1b]+/g;

/** ISO-2022-JP with its variants, -KR and -CN. encoding-japanese reads only the first, and past a line's end. */
export function decodeIso2022(text: string): string {
  let [usual, shiftedOut, single, current] = [ascii, katakana, ascii, ascii];
  let decoded = '';
  for (const [piece, one, wide = '', slot, final] of text.matchAll(PIECE)) {
    if (one) decoded += single(one);
    else if (piece === '\x0e') current = shiftedOut;
    else if (piece === '\x0f') current = usual;
    else if (final && (wide || slot)) {
      const set = SETS[(slot === '.' ? slot : wide) + final] ?? (wide ? kanji : ascii);
      if (slot === ')') shiftedOut = set;
      else if (slot === '.') single = set;
      else current = usual = set;
    } else {
      // Every line starts in ASCII, so a lost escape costs only its own line.
      if (piece === '\n') current = usual = ascii;
      decoded += current(piece);
    }
  }
  return decoded;
}

/** RFC 1843. */
export function decodeHz(text: string): string {
  return text.replace(/~(?:(~)|\r?\n|\{([^\n]*?)(?:~\}|(?=\n)|$))/g, (_, tilde?: string, run?: string) =>
    run ? chinese(run) : (tilde ?? ''),
  );
}
