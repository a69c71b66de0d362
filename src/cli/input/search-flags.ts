import { type Command, InvalidArgumentError, Option } from 'commander';
import { KIB } from '../../limits.js';
import type { SearchQuery } from '../../url/search-query.js';
import { searchDate } from '../../url/search-values.js';

/** The searches that the flags stand for. A message must match them all. */
export interface SearchFlags {
  searches?: SearchQuery[];
}

const FLAGS: [flag: string, description: string, query: (value: string) => SearchQuery][] = [
  ['--from <text>', 'the sender has this text', (from) => ({ from })],
  ['--to <text>', 'a recipient has this text', (to) => ({ to })],
  ['--cc <text>', 'a recipient of a copy has this text', (cc) => ({ cc })],
  ['--subject <text>', 'the subject has this text', (subject) => ({ subject })],
  ['--body <text>', 'the body has this text', (body) => ({ body })],
  ['--text <text>', 'the header or the body has this text', (text) => ({ text })],
  ['--header <name[:text]>', 'this header field is there, and has this text', parseHeader],
  ['--since <date>', 'received on this day or later, such as 2024-02-01', (day) => ({ since: parseDay(day) })],
  ['--before <date>', 'received before this day', (day) => ({ before: parseDay(day) })],
  ['--larger <size>', 'larger than this, such as 500k or 5M', (size) => ({ larger: parseSize(size) })],
  ['--smaller <size>', 'smaller than this', (size) => ({ smaller: parseSize(size) })],
  ['--seen', 'read', () => ({ seen: true })],
  ['--unseen', 'not read', () => ({ seen: false })],
  ['--flagged', 'flagged', () => ({ flagged: true })],
];

/** Each flag may be given more than once. */
export function addSearchFlags(command: Command): Command {
  const searches: SearchQuery[] = [];
  for (const [flag, description, query] of FLAGS) {
    const option = new Option(flag, description).argParser((value: string) => searches.push(query(value)));
    command.addOption(option.helpGroup('Only messages that match:'));
  }
  return command.setOptionValue('searches', searches);
}

function parseHeader(text: string): SearchQuery {
  const [, name, value] = /^([!-9;-~]+)(?::\s*(.*))?$/s.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError("Give a field's name, or name:text.");
  return { header: { [name]: value ?? true } };
}

function parseDay(text: string): string {
  try {
    searchDate(text, '');
    return text;
  } catch {
    throw new InvalidArgumentError('Give the year, month and day, as in 2024-02-01.');
  }
}

function parseSize(text: string): number {
  const [, number, unit = ''] = /^(\d{1,10}(?:\.\d+)?) ?(?:([KMG])I?)?B?$/.exec(text.toUpperCase()) ?? [];
  const bytes = Math.round(Number(number) * KIB ** ['', 'K', 'M', 'G'].indexOf(unit));
  if (!Number.isSafeInteger(bytes))
    throw new InvalidArgumentError('Give a number of bytes, or one such as 500k or 5M.');
  return bytes;
}
