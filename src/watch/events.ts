import type { Diff } from './snapshot.js';

/** Something that has happened in a watched mailbox. */
export interface WatchEvent {
  /** `'changed'` is for flags. */
  kind: 'added' | 'changed' | 'removed';
  /** The message's URL. That of the last `added` is what `after` takes to resume. */
  url: string;
  /** The message's UID. */
  uid: number;
  /** Its flags now. Absent for one that is gone. */
  flags?: string[];
}

export interface AddedEvent extends WatchEvent {
  /** The message is new. */
  kind: 'added';
  /** Its flags now. */
  flags: string[];
}

export interface ChangedEvent extends WatchEvent {
  /** The message has other flags than before. */
  kind: 'changed';
  /** Its flags now. */
  flags: string[];
}

export interface RemovedEvent extends WatchEvent {
  /** The message is gone. */
  kind: 'removed';
}

/** A `WatchEvent` that its `kind` narrows. */
export type MailboxEvent = AddedEvent | ChangedEvent | RemovedEvent;

/** `prefix` is what the URLs of the mailbox's messages start with. */
export function* eventsOf(diff: Diff, prefix: string): Generator<MailboxEvent, void, undefined> {
  for (const uid of diff.removed) yield { kind: 'removed', url: prefix + uid, uid };
  for (const kind of ['changed', 'added'] as const) {
    for (const uid of diff[kind]) {
      const flags = diff.flags.get(uid);
      yield { kind, url: prefix + uid, uid, flags: flags ? flags.split(' ') : [] };
    }
  }
}
