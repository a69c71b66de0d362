import { isKind, wrongKind } from '../call/open.js';
import type { Target } from '../call/target.js';
import { countMatches } from '../session/search.js';

export function count(target: Target): Promise<number> {
  if (!isKind(target, 'mailbox')) wrongKind('countImapUrl', 'a mailbox or search URL');
  return target.inMailbox(async (mailbox) => {
    const program = target.url.search;
    return program === undefined ? (await mailbox.open()).exists : countMatches(mailbox, program);
  });
}
