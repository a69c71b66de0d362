/**
 * A search with imapflow's key names. A message must match every key that is not `undefined`. A date is a Date or an
 * ISO 8601 string, and stands for its day in UTC. `since` and `sentSince` with a time go back 12 hours first, so that no
 * zone hides a later message.
 */
export interface SearchQuery {
  /** Text in the From field, in any case. */
  from?: string | undefined;
  /** Text in the To field, in any case. */
  to?: string | undefined;
  /** Text in the Cc field, in any case. */
  cc?: string | undefined;
  /** Text in the Bcc field, in any case. */
  bcc?: string | undefined;
  /** Text in the Subject field, in any case. */
  subject?: string | undefined;
  /** Text in the body. */
  body?: string | undefined;
  /** Text in the body or the header. */
  text?: string | undefined;
  /** A search in Gmail's own language. Other servers refuse it. */
  gmraw?: string | undefined;
  /** A keyword that it has, such as `$Forwarded`. */
  keyword?: string | undefined;
  /** A keyword that it lacks. */
  unKeyword?: string | undefined;
  /** Whether it has the flag `\Seen`. */
  seen?: boolean | undefined;
  /** The opposite of `seen`. */
  unseen?: boolean | undefined;
  /** Whether it has the flag `\Flagged`. */
  flagged?: boolean | undefined;
  /** The opposite of `flagged`. */
  unflagged?: boolean | undefined;
  /** Whether it has the flag `\Answered`. */
  answered?: boolean | undefined;
  /** The opposite of `answered`. */
  unanswered?: boolean | undefined;
  /** Whether it has the flag `\Draft`. */
  draft?: boolean | undefined;
  /** The opposite of `draft`. */
  undraft?: boolean | undefined;
  /** Whether it has the flag `\Deleted`. */
  deleted?: boolean | undefined;
  /** The opposite of `deleted`. */
  undeleted?: boolean | undefined;
  /** Matches every message. */
  all?: boolean | undefined;
  /** Whether no client has been told of it yet. IMAP4rev2 lacks this key. */
  recent?: boolean | undefined;
  /** Whether it is recent and unseen. IMAP4rev2 lacks this key. */
  new?: boolean | undefined;
  /** The opposite of `recent`. */
  old?: boolean | undefined;
  /** It arrived on or after this day. */
  since?: Date | string | undefined;
  /** Its Date field is on or after this day. */
  sentSince?: Date | string | undefined;
  /** It arrived before this day. */
  before?: Date | string | undefined;
  /** Its Date field is before this day. */
  sentBefore?: Date | string | undefined;
  /** It arrived on this day. */
  on?: Date | string | undefined;
  /** Its Date field is on this day. */
  sentOn?: Date | string | undefined;
  /** It has more bytes than this. */
  larger?: number | undefined;
  /** It has fewer bytes than this. */
  smaller?: number | undefined;
  /** Its UID, as a number, a list, or a set such as `'1:5,9:*'`. */
  uid?: string | number | readonly number[] | undefined;
  /** Its position in the mailbox, in the same forms. */
  seq?: string | number | readonly number[] | undefined;
  /** Text by the name of a header field. `true` asks only that the field is there. */
  header?: Readonly<Record<string, string | true | undefined>> | undefined;
  /** At least one of these must match. */
  or?: readonly SearchQuery[] | undefined;
  /** This must not match. */
  not?: SearchQuery | undefined;
}
