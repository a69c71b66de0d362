type Flag = 'answered' | 'deleted' | 'draft' | 'flagged' | 'seen';

/** Keys of one kind, each of which may be left out. */
type Keys<Name extends string, Value> = { [Key in Name]?: Value | undefined };

/**
 * A search with imapflow's key names. A message must match every key that is not `undefined`. A date is a Date or an
 * ISO 8601 string, and stands for its day in UTC.
 */
export interface SearchQuery
  extends
    Keys<'from' | 'to' | 'cc' | 'bcc' | 'subject' | 'body' | 'text' | 'gmraw' | 'keyword' | 'unKeyword', string>,
    Keys<Flag | `un${Flag}` | 'all' | 'new' | 'old' | 'recent', boolean>,
    Keys<'since' | 'before' | 'on' | 'sentSince' | 'sentBefore' | 'sentOn', Date | string>,
    Keys<'larger' | 'smaller', number>,
    Keys<'uid' | 'seq', string | number | readonly number[]> {
  /** Text by the name of a header field. `true` asks only that the field is there. */
  header?: Readonly<Record<string, string | true | undefined>> | undefined;
  /** At least one of these must match. */
  or?: readonly SearchQuery[] | undefined;
  /** This must not match. */
  not?: SearchQuery | undefined;
}
