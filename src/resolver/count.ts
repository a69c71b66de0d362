import { search } from '../session/search.js';
import { isKind, wrongKind } from './open.js';
import type { Target } from './target.js';

export async function count(target: Target): Promise<number> {
  if (!isKind(target, 'mailbox')) wrongKind('countImapUrl', 'a mailbox or search URL');
  return (await target.inMailbox((mailbox) => search(mailbox, target.url.search))).length;
}
