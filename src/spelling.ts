import { distance } from 'fastest-levenshtein';
import { invalidOption } from './errors.js';

const MAX_REMEMBERED_KEYS = 1000;

/** The known word that `word` is most likely a slip for. Case, `_` and `-` count for nothing. */
export function nearMiss(word: string, known: readonly string[]): string | undefined {
  const near = known
    .map((name) => ({ name, slips: slipsBetween(fold(word), fold(name)) }))
    .filter(({ name, slips }) => slips <= (name.length < 3 ? 0 : name.length < 9 ? 1 : 2));
  return near.sort((a, b) => a.slips - b.slips)[0]?.name;
}

/**
 * Makes a check that refuses an object with a near miss of a known key in place of that key. Any other key passes, and
 * so do `ownWords`: keys that are near a known one, but mean something else.
 */
export function spellingCheck(
  prefix: string,
  known: readonly string[],
  ownWords: readonly string[] = [],
): (given: object) => void {
  // The check runs on every call, and the same few keys come again and again.
  const meanings = new Map<string, string | undefined>();
  const meaningOf = (key: string): string | undefined => {
    if (!meanings.has(key)) {
      if (meanings.size === MAX_REMEMBERED_KEYS) meanings.clear();
      meanings.set(key, known.includes(key) || ownWords.includes(fold(key)) ? undefined : nearMiss(key, known));
    }
    return meanings.get(key);
  };
  return (given) => {
    const values = given as Record<string, unknown>;
    for (const key of Object.keys(given)) {
      const meant = meaningOf(key);
      if (meant === undefined || values[meant] !== undefined || (values[key] ?? null) === null) continue;
      invalidOption(prefix + key, `is unknown; write ${meant} if you mean that, or else leave it out`);
    }
  };
}

function fold(word: string): string {
  return word.toLowerCase().replace(/[_-]/g, '');
}

/** Two letters that have changed places are one slip. */
function slipsBetween(a: string, b: string): number {
  const edits = distance(a, b);
  return edits === 2 && [...a].sort().join('') === [...b].sort().join('') ? 1 : edits;
}
