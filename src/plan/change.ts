/** The commands that change mail. None expunges anything but by UID. */

import { LIMITS } from '../limits.js';
import { uidSets } from './fetch.js';
import { DELETED, isStandardFlag } from './flags.js';
import { mailboxWord } from './mailbox.js';
import { type ConnectionState, offers } from './state.js';
import { quote, type Step, step, type Word } from './step.js';

/** A command that can change mail. It is no `Step`, so that a session cannot be given one by mistake. */
export interface Write {
  write: Step;
}

/** Such a command for some messages. */
export interface SetWrite extends Write {
  set: string;
}

/** A message, or a piece of one: bytes, the number of bytes that are uploaded apart, or a URL's path (RFC 4469). */
export type Piece = Buffer | number | { path: string };

export interface NewMessage {
  flags: readonly string[];
  date?: Date;
  pieces: readonly Piece[];
}

const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');
const VERBS = [
  ...[
    'ACL|APPEND|AUTHENTICATE|CAPABILITY|CHECK|CLOSE|COMPRESS|COPY|CREATE|DELETE(?:ACL)?|ENABLE|EXAMINE|EXPUNGE|FETCH',
  ],
  ...[
    'GENURLAUTH|ID|IDLE|LIST|LOGIN|LOGOUT|LSUB|MOVE|NAMESPACE|NOOP|NOTIFY|RECONSTRUCT|RENAME|REPLACE|RESETKEY|SEARCH',
  ],
  ...['SELECT|STARTTLS|STATUS|STORE|(?:UN)?SUBSCRIBE|UID|UNAUTHENTICATE|UNDUMP|UNSELECT|URLFETCH'],
  ...['[GS]ET(?:ACL|QUOTA|METADATA|ANNOTATION)|LOCAL(?:APPEND|CREATE|DELETE)|SYNC[A-Z]{3,7}|X-?[A-Z]{3,20}'],
];
/** A line with a tag of any length and a command's name, or one that ends as a literal's count does. */
const READS_AS_COMMAND = new RegExp(
  `^[ \\t]*[^ \\t\\r\\n]+[ \\t]+"?(?:${VERBS.join('|')})(?![^\\0- "({])|\\{\\d+\\+?\\}$`,
  'im',
);

function bySets(uids: Iterable<number>, make: (set: string) => Step): SetWrite[] {
  const room = Math.max(100, LIMITS.commandLineBytes - 12 - make('').text.length);
  return uidSets(uids, room).map((set) => ({ write: make(set), set }));
}

export function planStore(uids: Iterable<number>, sign: '+' | '-', flags: readonly string[]): SetWrite[] {
  return flags.length === 0
    ? []
    : bySets(uids, (set) => step('UID STORE', [set, `${sign}FLAGS.SILENT (${flags.join(' ')})`]));
}

/** RFC 4315 */
export function planRemove(uids: readonly number[]): SetWrite[] {
  return [...planStore(uids, '+', [DELETED]), ...bySets(uids, (set) => step('UID EXPUNGE', [set]))];
}

export function planTransfer(
  state: ConnectionState,
  verb: 'COPY' | 'MOVE',
  uids: number[],
  mailbox: string,
): SetWrite[] {
  return bySets(uids, (set) => step(`UID ${verb}`, [set, mailboxWord(state, mailbox)], state));
}

/** Whether a server may refuse the words before a message as bad syntax. Its date may be past what 32 bits hold. */
export function hasUnusualOptions({ flags, date }: NewMessage): boolean {
  const seconds = Number(date ?? 0) / 1000;
  return !flags.every(isStandardFlag) || seconds < 0 || seconds >= 2 ** 31;
}

/**
 * Several messages need MULTIAPPEND (RFC 3502), and any piece but a message's only one CATENATE.
 *
 * A server that refuses the words before a literal may read the literal as commands. So a literal goes unasked only if
 * there is nothing unusual in those words, and if none of its own lines could be a command.
 */
export function planAppend(state: ConnectionState, mailbox: string, messages: readonly NewMessage[]): Write {
  const mayGoUnasked = offers(state, 'LITERAL+') && !messages.some(hasUnusualOptions);
  const literal = (piece: Buffer): Word => {
    const bytes = piece.toString('latin1');
    const goesUnasked = mayGoUnasked && !READS_AS_COMMAND.test(bytes);
    return { bytes, literal: true, goesUnasked, shown: `{${bytes.length}}` };
  };
  const wordsOf = (piece: Piece): Word[] =>
    typeof piece === 'number'
      ? [`{${piece}}`]
      : 'path' in piece
        ? ['URL', quote(piece.path)]
        : ['TEXT', literal(piece)];
  const words = messages.flatMap(({ flags, date, pieces }): Word[] => {
    const [only] = pieces as [Piece];
    const isJoined = pieces.length > 1 || (typeof only === 'object' && 'path' in only);
    return [
      ...(flags.length > 0 ? [`(${flags.join(' ')})`] : []),
      ...(date ? [dateTime(date)] : []),
      ...(isJoined ? ['CATENATE', '(', ...pieces.flatMap(wordsOf), ')'] : wordsOf(only).slice(-1)),
    ];
  });
  return { write: step('APPEND', [mailboxWord(state, mailbox), ...words], state) };
}

function dateTime(date: Date): string {
  const [, year, month, day, time] = /^(\d+)-(\d+)-(\d+)T([\d:]+)/.exec(date.toISOString()) ?? [];
  return `"${day}-${MONTHS[Number(month) - 1]}-${year} ${time} +0000"`;
}

export function planMailboxChange(
  state: ConnectionState,
  verb: 'CREATE' | 'DELETE' | 'RENAME',
  ...mailboxes: string[]
): Write {
  const names = mailboxes.map((mailbox) => mailboxWord(state, mailbox));
  return { write: step(verb, names, state) };
}

export function planOnMailbox(
  state: ConnectionState,
  verb: 'SUBSCRIBE' | 'UNSUBSCRIBE' | 'MYRIGHTS',
  mailbox: string,
): Step {
  return step(verb, [mailboxWord(state, mailbox)], state);
}

export function planSubscriptions(): Step {
  return step('LSUB', ['""', '"*"']);
}

/** RFC 3691 */
export function planUnselect(): Step {
  return step('UNSELECT');
}
