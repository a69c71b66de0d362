import type { SaslMechanism } from '../options.js';
import { bytesToText, NON_ASCII, textToBytes } from '../url/utf8.js';
import { type ConnectionState, offers } from './state.js';

export const MASK = '***';

/** One IMAP command. */
export interface PlanStep {
  /** Such as `EXAMINE` or `UID FETCH`. */
  command: string;
  /** The command as it goes on the wire, without its tag, with secrets masked. */
  text: string;
}

export interface Step extends PlanStep {
  /** Byte strings. Each but the last ends in a literal's count, and the next starts with that literal. */
  lines: string[];
  sasl?: { mechanism: SaslMechanism; initialResponse: boolean };
}

/** Bytes that go out as they are, or as a literal. `goesUnasked` settles a literal's form. `shown` stands for them in the step's text. */
export type Word = string | { bytes: string; literal?: boolean; goesUnasked?: boolean; shown?: string };

const LITERAL_MINUS_BYTES = 4096;

/** A string in the simplest form that IMAP has for it. */
export function astring(text: string): Exclude<Word, string> {
  const bytes = textToBytes(text);
  if (NON_ASCII.test(bytes) || /[\r\n]/.test(bytes)) return { bytes, literal: true };
  return { bytes: /^(?!NIL$)[^\0- \x7f(){%*"\\[\]]+$/i.test(bytes) ? bytes : quote(bytes) };
}

export function quote(bytes: string): string {
  return `"${bytes.replace(/["\\]/g, '\\$&')}"`;
}

export function step(command: string, words: Word[] = [], state?: ConnectionState): Step {
  if (words.every((word) => typeof word === 'string' && word !== '(' && word !== ')')) {
    const line = [command, ...(words as string[])].join(' ');
    return { command, text: bytesToText(line), lines: [line] };
  }
  const pieces = words.map((word, index) => ({
    space: word === ')' || words[index - 1] === '(' ? '' : ' ',
    ...(typeof word === 'string' ? { bytes: word } : word),
  }));

  // Built from the end, since a literal's form depends on what follows it.
  const lines: string[] = [];
  let line = '';
  let text = '';
  for (const { space, bytes, literal, goesUnasked, shown } of pieces.reverse()) {
    line = bytes + line;
    let count = '';
    if (literal) {
      count = `{${bytes.length}${(goesUnasked ?? (state && needsNoContinuation(state, bytes, line))) ? '+' : ''}}`;
      lines.push(line);
      line = count;
    }
    line = space + line;
    text = space + (shown ?? (count && `${count}\r\n`) + bytesToText(bytes)) + text;
  }
  lines.push(command + line);
  return { command, text: command + text, lines: lines.reverse() };
}

/**
 * A server that rejects a line before a non-synchronizing literal may read the literal as a new command. So a literal
 * goes unasked only if `line`, which it starts, could not be one (a tag, a space and a command's name), and could not
 * announce a literal of its own.
 */
function needsNoContinuation(state: ConnectionState, literal: string, line: string): boolean {
  const offered = offers(state, 'LITERAL+') || (offers(state, 'LITERAL-') && literal.length <= LITERAL_MINUS_BYTES);
  return offered && !/[\r\n]|\s[!-~]+(?:\s|$)|\}$/.test(line);
}
