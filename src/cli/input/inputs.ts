import { ImapUrlError } from '../../errors.js';
import { parseImapUrl } from '../../url/parse.js';
import type { ImapUrl } from '../../url/types.js';
import { FileError, placed, UsageError } from '../errors/failure.js';
import { readLines } from './lines.js';

export interface Input {
  url: ImapUrl;
  /** Such as `URL 2`. Absent for a run's only URL. */
  place?: string;
  /** Whether it comes from standard input. */
  isLine?: boolean;
}

/** Gets the failure of a line that cannot be used, so that the others are read. Without it, the failure is thrown. */
export type OnBadLine = (error: unknown) => void;

export type Argument = Input | '-';

export function parseArguments(texts: string[]): Argument[] {
  return texts.map((text, index) =>
    text === '-' ? text : parseInput(text, texts.length > 1 ? `URL ${index + 1}` : undefined),
  );
}

export function parseOnlyUrl(text: string): Input {
  if (text === '-') throw new UsageError('this URL cannot come from standard input; give it as an argument');
  return parseInput(text, undefined);
}

/** The run's URLs in order, with those of standard input in the place of `-`. */
export async function* readInputs(args: Argument[], onBadLine?: OnBadLine): AsyncGenerator<Input> {
  for (const argument of args) {
    if (argument !== '-') yield argument;
    else yield* process.stdin.isTTY ? await typedUriList(onBadLine) : uriList(onBadLine);
  }
}

/** A list that is typed is read to its end first, so that it does not take the keys meant for a password prompt. */
async function typedUriList(onBadLine?: OnBadLine): Promise<Input[]> {
  const inputs = [];
  for await (const input of uriList(onBadLine)) inputs.push(input);
  return inputs;
}

/** text/uri-list (RFC 2483) */
async function* uriList(onBadLine?: OnBadLine): AsyncGenerator<Input> {
  let number = 0;
  for await (const line of inputLines()) {
    const place = `input line ${++number}`;
    if (/^\s*(?:#|$)/.test(line)) continue;
    try {
      yield parseLine(line, place);
    } catch (error) {
      if (!onBadLine) throw error;
      onBadLine(error);
    }
  }
}

function parseLine(line: string, place: string): Input {
  if (line.includes('\ufffd')) {
    throw placed(new ImapUrlError('INVALID_URL', 'The text is neither UTF-8 nor UTF-16; save it as UTF-8.'), place);
  }
  return { ...parseInput(line, place), isLine: true };
}

async function* inputLines(): AsyncGenerator<string> {
  try {
    yield* readLines(process.stdin);
  } catch (error) {
    throw new FileError('read standard input', error);
  }
}

function parseInput(text: string, place: string | undefined): Input {
  try {
    return { url: parseImapUrl(text), place };
  } catch (error) {
    throw placed(error, place);
  }
}
