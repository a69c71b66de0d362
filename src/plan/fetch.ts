import { LIMITS } from '../limits.js';
import { parseSection, type Section, sectionName, sectionOf } from '../url/section.js';
import type { Work } from './flight.js';
import { astring, type Step, step } from './step.js';

/** A data item of FETCH. */
export interface FetchItem {
  /** As it is asked for, without a range: `BODY.PEEK[1.2]`. */
  text: string;
  /** What its answer is known by; see `replyKey`. */
  key: string;
  /** The bytes wanted of a body. `length` is Infinity for all the rest. */
  range?: Range;
  /**
   * Whether its echo in the reply could pass for other items, so that it must not share a command with other calls'.
   * Courier and gluon echo the names of header fields without escaping them.
   */
  mayForgeItems?: boolean;
}

export interface Range {
  offset: number;
  length: number;
}

/** Messages by their places in the mailbox, counted from 1. There are none if `last` is less than `first`. */
export interface Positions {
  first: number;
  last: number;
}

export const WHOLE: Range = { offset: 0, length: Infinity };

/** Room on a command line for the tag and the line's end. */
const TAG_BYTES = 12;
/** UIDs get this much of a line even when one item fills the rest. */
const MIN_SET_BYTES = 100;
const ITEM_LIST_BYTES = LIMITS.commandLineBytes - TAG_BYTES - 'UID FETCH  ()'.length - MIN_SET_BYTES;

export function simpleItem(name: string): FetchItem {
  return { text: name, key: name };
}

export function sectionItem(name: 'BODY.PEEK' | 'BINARY.PEEK' | 'BINARY.SIZE', spec = '', range?: Range): FetchItem {
  // Most requests are for this one, and a burst of them shares its strings.
  if (name === 'BODY.PEEK' && spec === '' && range?.offset === 0) return { text: 'BODY.PEEK[]', key: 'BODY[]0', range };
  const section = sectionOf(spec);
  const fields = section.fields.map((field) => astring(field).bytes).join(' ');
  const text = `${name}[${sectionName(section)}${fields && ` (${fields})`}]`;
  const mayForgeItems = section.fields.some((field) => /[()\]"\\]/.test(field));
  return {
    text,
    key: sectionKey(name.replace('.PEEK', ''), section, range?.offset),
    range,
    ...(mayForgeItems && { mayForgeItems }),
  };
}

/** One spelling for an item in a reply, which may echo a section in another case or order, or with quotes. */
export function replyKey(item: string): string {
  const match = item.includes('[') ? /^([^[]+)\[(.*)\](?:<(\d+)(?:\.\d+)?>)?$/.exec(item) : null;
  const section = match && parseSection(match[2] ?? '');
  return section ? sectionKey(match[1]?.toUpperCase() ?? '', section, Number(match[3] ?? 0)) : item.toUpperCase();
}

function sectionKey(name: string, section: Section, offset = 0): string {
  const fields =
    section.fields.length > 0
      ? ` ${[...new Set(section.fields.map((field) => field.toUpperCase()))].sort().join(' ')}`
      : '';
  return `${name}[${sectionName(section)}${fields}]${offset}`;
}

/** UID FETCH, in as many steps as keep each line within the limit. */
export function planFetch(uids: Iterable<number>, items: readonly FetchItem[]): Step[] {
  return itemLists(items).flatMap((list) => {
    const room = Math.max(MIN_SET_BYTES, LIMITS.commandLineBytes - TAG_BYTES - `UID FETCH  ${list}`.length);
    return uidSets(uids, room).map((set) => step('UID FETCH', [set, list]));
  });
}

export function planFetchPositions({ first, last }: Positions, items: readonly FetchItem[]): Work {
  const lists = last < first ? [] : itemLists([simpleItem('UID'), ...items]);
  return { steps: lists.map((list) => step('FETCH', [`${first}:${last}`, list])), usesPositions: true };
}

function itemLists(items: readonly FetchItem[]): string[] {
  const lists: string[][] = [];
  let room = 0;
  for (const { text, range } of items) {
    const word = range && range.length !== Infinity ? `${text}<${range.offset}.${range.length}>` : text;
    room -= word.length + 1;
    if (room >= 0) {
      lists.at(-1)?.push(word);
    } else {
      lists.push([word]);
      room = ITEM_LIST_BYTES - word.length;
    }
  }
  return lists.map((words) => (words.length > 1 ? `(${words.join(' ')})` : words.join('')));
}

/** Ascending sets such as "3,5:9", none longer than `room`. */
export function uidSets(uids: Iterable<number>, room: number): string[] {
  const all = [...uids];
  if (all.length === 1) return [`${all[0]}`];
  const sorted = new Uint32Array(all).sort();
  const sets: string[] = [];
  let set = '';
  let first: number | undefined;
  sorted.forEach((uid, index) => {
    first ??= uid;
    if (sorted[index + 1] === uid + 1) return;
    const run = first === uid ? `${uid}` : `${first}:${uid}`;
    first = undefined;
    if (set && set.length + 1 + run.length > room) {
      sets.push(set);
      set = '';
    }
    set = set ? `${set},${run}` : run;
  });
  return set ? [...sets, set] : sets;
}
