/**
 * Whether opening a mailbox is costly enough to be spared. Going on in an open mailbox is a risk: if it has been made
 * anew, any command in it makes Dovecot 2.3 discard the index of a dbox store's new one. Opening is free on such a store,
 * and costly only on one that reads a list of all its messages, as Maildir does.
 *
 * The evidence is the time that the server states for its own work, in which the link has no part. A busy machine can only
 * make a time longer, so the shortest counts.
 */

import { RecentMap } from './recent-map.js';
import type { ConnectionState, Least, OpeningCost, Selection } from './state.js';

const SAMPLES = 4;
/** A quick opening undoes the evidence. Even a large Maildir has one now and then, so it does not count for ever. */
const SAMPLES_AFTER_A_QUICK_ONE = 16;
const SLOW_OPENING = 3;
/** Outside these milliseconds for each message, it is not the list of messages that takes the time. */
const PER_MESSAGE = { least: 0.0001, most: 0.0015 };
const MAX_MAILBOXES = 64;

/** The milliseconds in a text that ends as `Examine completed (0.017 + 0.000 + 0.016 secs).` does. */
export function statedTime(text: string): number | undefined {
  const seconds = /\((\d{1,6}\.\d{3})(?: \+ [\d.]{1,12}){1,3} secs\)\.?$/.exec(text.slice(-80))?.[1];
  return seconds === undefined ? undefined : Math.round(Number(seconds) * 1000);
}

export function noteCost(state: ConnectionState, selection: Selection, opening?: number, content?: number): void {
  if (opening === undefined) return;
  const costs = (state.costs ??= new RecentMap<string, OpeningCost>(MAX_MAILBOXES));
  const { mailbox, uidValidity } = selection;
  let cost = costs.get(mailbox);
  if (!cost || cost.uidValidity !== uidValidity) {
    cost = { uidValidity, opening: { time: Infinity, samples: 0 }, content: { time: Infinity, samples: 0 } };
    costs.set(mailbox, cost);
  }
  if (opening < Math.max(SLOW_OPENING, selection.exists * PER_MESSAGE.least)) {
    cost.opening = { time: Infinity, samples: SAMPLES - SAMPLES_AFTER_A_QUICK_ONE };
    cost.content = { ...cost.opening };
    return;
  }
  add(cost.opening, opening);
  if (content !== undefined) add(cost.content, content);
}

function add(least: Least, time: number): void {
  least.time = Math.min(least.time, time);
  least.samples++;
}

/** `'slow'` to open, or `'costly'`, where the first content after an opening takes longer still. Otherwise undefined. */
export function costOf({ costs, selection }: ConnectionState): 'slow' | 'costly' | undefined {
  const cost = selection && costs?.get(selection.mailbox);
  if (!cost || cost.uidValidity !== selection.uidValidity) return undefined;
  const { opening, content } = cost;
  if (opening.samples < SAMPLES || opening.time > selection.exists * PER_MESSAGE.most) return undefined;
  return content.samples >= SAMPLES && content.time >= 2 * opening.time ? 'costly' : 'slow';
}
