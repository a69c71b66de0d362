import { hasCode } from '../errors.js';
import type { Bytes } from './bytes.js';
import { repair } from './repair.js';
import { type Token, tokenize } from './tokens.js';

/** A line such as `A1 NO [NONEXISTENT] No such mailbox` (RFC 3501 section 7.1). */
export interface Status {
  kind: 'status';
  /** `*` for an untagged line. */
  tag: string;
  result: 'OK' | 'NO' | 'BAD' | 'BYE' | 'PREAUTH';
  /** The response code in upper case, or empty. */
  code: string;
  /** What follows the code inside its brackets. */
  codeData: string;
  /** All after the result, code included. It may echo a secret: show it only through `redact`. */
  text: string;
}

/** A line such as `* 3 FETCH (...)`. */
export interface Data {
  kind: 'data';
  /** Upper-case. */
  name: string;
  number?: number;
  /** The byte string after the name. */
  rest(): string;
  /** Throws `PROTOCOL_ERROR` if quotes or parentheses are broken. */
  tokens(): Token[];
  /** The same for a sound line, and a best guess for a broken one: never use it for content. Throws only at a limit. */
  repairedTokens(): Token[];
}

export type Line = Status | Data | { kind: 'continuation'; text: string } | { kind: 'unknown'; text: string };

/** Some servers pad a line with NUL. */
export const STATUS = /^\0*([^\0 +]+) +(OK|NO|BAD|BYE|PREAUTH)(?: +|\r?$|(?=\[))/i;
const DATA = /^\0*\* +(?:(\d+) +)?([^ (]+)/;
// A referral's URL may hold an IPv6 address in brackets.
const CODE = /^\[([^ \]]+) ?((?:[^[\]]|\[[^[\]]*\])*)/;
const MAX_STATUS_BYTES = 65_536;

export function classifyLine(line: string, literals: readonly Bytes[]): Line {
  const status = STATUS.exec(line);
  if (status) {
    const [start, tag = '', result = ''] = status;
    const text = line.slice(start.length, MAX_STATUS_BYTES);
    const [, code = '', codeData = ''] = CODE.exec(text) ?? [];
    return {
      kind: 'status',
      tag,
      result: result.toUpperCase() as Status['result'],
      code: code.toUpperCase(),
      codeData,
      text,
    };
  }
  const data = DATA.exec(line);
  if (data) {
    const start = data[0].length;
    const name = data[2]?.toUpperCase() ?? '';
    const tokens = (): Token[] => tokenize(line, start, literals, name === 'FETCH');
    return {
      kind: 'data',
      name,
      number: data[1] === undefined ? undefined : Number(data[1]),
      rest: () => line.slice(start),
      tokens,
      repairedTokens() {
        try {
          return tokens();
        } catch (error) {
          if (!hasCode(error, 'PROTOCOL_ERROR')) throw error;
          return repair(line, start, literals, name === 'FETCH');
        }
      },
    };
  }
  // Exchange 2013 leaves out the "* OK" before this code in its answer to MOVE.
  if (/^\[COPYUID [\d :,]+\]\s*$/i.test(line)) return classifyLine(`* OK ${line}`, literals);
  const text = line.slice(0, MAX_STATUS_BYTES).replace(/^\0+/, '');
  return text.startsWith('+') ? { kind: 'continuation', text: text.slice(1).trim() } : { kind: 'unknown', text };
}
