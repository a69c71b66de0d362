/** What a server tells of an account as a whole: its capabilities, its namespace, its quota and its mailboxes. */

import type { Reader } from '../connection/pipeline.js';
import { KIB } from '../limits.js';
import { planNamespace, planQuota } from '../plan/account.js';
import { planCapability } from '../plan/login.js';
import { planList } from '../plan/mailbox.js';
import { knowsCapabilities, offers, speaksRev2 } from '../plan/state.js';
import { decodeMailboxName } from '../url/mailbox-name.js';
import type { Data, Status } from '../wire/lines.js';
import { listOf, textOf } from '../wire/tokens.js';
import { ListReply, listMailboxes, type Mailbox } from './list.js';
import { isServerTrouble } from './refusals.js';
import type { Session } from './session.js';

export interface Quota {
  /** The bytes that the account's mail takes. */
  used: number;
  /** The most bytes that it may take. */
  limit: number;
}

interface Namespace {
  prefix: string;
  delimiter: string | null;
}

interface AccountFacts {
  capabilities: string[];
  namespace?: Namespace;
  quota?: Quota;
  mailboxes: Mailbox[];
}

/** Asks for all of them in one round trip. A server that has no quota, or will not tell it, gives none. */
export async function accountFacts(session: Session): Promise<AccountFacts> {
  const { state } = session;
  if (!knowsCapabilities(state)) await session.demand(planCapability());
  const [list, namespace, quota] = [new ListReply(session), new NamespaceReply(session), new QuotaReply()];
  const hasNamespace = offers(state, 'NAMESPACE') || offers(state, 'IMAP4REV2');
  const [listed, named] = await session.send([
    { step: planList(state, 'roles'), reader: list },
    ...(hasNamespace ? [{ step: planNamespace(), reader: namespace }] : []),
    ...(offers(state, 'QUOTA') ? [{ step: planQuota(), reader: quota }] : []),
  ]);
  // A caller builds names on the prefix, so a passing failure must not be taken for an empty one.
  if (hasNamespace && named && isServerTrouble(named))
    throw session.refusal(named, 'SERVER_REFUSED', 'The server refused NAMESPACE.');
  return {
    capabilities: [...(state.capabilities ?? [])],
    namespace: namespace.personal,
    quota: quota.tightest,
    mailboxes: listed?.result === 'OK' ? [...list.mailboxes.values()] : await listMailboxes(session, false, list),
  };
}

class NamespaceReply implements Reader {
  /** The first of the user's own namespaces. */
  personal?: Namespace;

  constructor(private readonly session: Session) {}

  untagged(line: Data | Status): boolean {
    if (line.kind !== 'data' || line.name !== 'NAMESPACE' || this.personal) return false;
    const [prefix, delimiter] = listOf(listOf(line.repairedTokens()[0])[0]).slice(0, 2).map(textOf);
    if (prefix === undefined) return false;
    const decoded = speaksRev2(this.session.state) ? prefix : decodeMailboxName(prefix);
    this.personal = { prefix: decoded, delimiter: delimiter || null };
    return true;
  }
}

class QuotaReply implements Reader {
  /** Of the quotas on storage, the one with the least room left. */
  tightest?: Quota;

  untagged(line: Data | Status): boolean {
    if (line.kind !== 'data' || line.name !== 'QUOTA') return false;
    const words = listOf(line.repairedTokens().at(-1)).map((token) => textOf(token) ?? '');
    const at = words.findIndex((word, index) => index % 3 === 0 && word.toUpperCase() === 'STORAGE');
    const [used, limit] = words
      .slice(at + 1, at + 3)
      .map((word) => (/^\d{1,19}$/.test(word) ? +word * KIB : undefined));
    if (at < 0 || used === undefined || limit === undefined) return false;
    if (this.tightest && this.tightest.limit - this.tightest.used <= limit - used) return false;
    this.tightest = { used, limit };
    return true;
  }
}
