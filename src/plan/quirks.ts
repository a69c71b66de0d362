/**
 * The ways in which a server has shown itself to differ from what its capabilities promise. Each is learnt from its
 * symptom, never from a vendor's name, and then holds for all of the account's connections.
 */
export type Quirk =
  /** It lists SASL-IR, and answers an initial response with BAD. */
  | 'refusesInitialResponse'
  /** It does not know EXAMINE, so a mailbox is read after SELECT. */
  | 'refusesExamine'
  /** It runs a command before the opening in front of it has ended, so the two cannot share a round trip. */
  | 'overtakesOpening'
  /** Its NOTIFY takes and gives mailbox names in UTF-8, as Dovecot's does. */
  | 'notifiesInUtf8'
  /** It lists NOTIFY and refuses it, so watches use IDLE. */
  | 'refusesNotify'
  /** It lists UIDPLUS, and refuses a search that names UIDs, so searches are among all messages. */
  | 'refusesUidKey'
  /** It lists MOVE and does not know it, so a move is a copy and a removal. */
  | 'refusesMove'
  /**
   * It may answer SELECT from a cache while another mailbox is open, and takes any command's end for that of a SELECT.
   * The symptom would be a change to the wrong message, so this alone is learnt from a capability, XIMAPPROXY.
   */
  | 'cachesSelect'
  /** The absence of a quirk: a check has shown that its searches do not ignore this key. */
  | `searchesBy ${string}`
  /** It has neither NOTIFY nor IDLE, or refuses them, so watches can only poll. */
  | 'neverPushes';
