import type { Reader } from '../connection/pipeline.js';
import { ImapUrlError } from '../errors.js';
import { planBeforeUrlFetch, planRevoke, planSign, planUrlFetch, type UrlFetchItem } from '../plan/urlauth.js';
import type { ImapMessageUrl } from '../url/types.js';
import { malformed } from '../wire/faults.js';
import type { Status } from '../wire/lines.js';
import { listOf, textOf, type Token } from '../wire/tokens.js';
import { isServerTrouble } from './refusals.js';
import type { Session } from './session.js';

/** URLFETCH (RFC 4467). Gives the stored bytes, or `item`, which is null where the server cannot make it. */
export async function urlFetch(
  session: Session,
  url: ImapMessageUrl,
  maxBytes: number,
  item?: UrlFetchItem,
): Promise<Token> {
  await session.offers(item ? 'URLAUTH=BINARY' : 'URLAUTH');
  const token = url.urlauth?.token ?? '';
  let answer: Token[] | undefined;
  let complaint = '';
  const { state, access } = session;
  const before = planBeforeUrlFetch(state, url);
  const reader: Reader = {
    contentBytes: maxBytes,
    untagged(line) {
      if (line.kind === 'status' && line.result === 'NO') complaint = line.text;
      if (line.kind !== 'data' || line.name !== 'URLFETCH' || answer) return false;
      const [echo, ...rest] = line.tokens();
      if (textOf(echo)?.toLowerCase().includes(token.toLowerCase())) answer = rest;
      return answer !== undefined;
    },
  };
  const command = { step: planUrlFetch(state, access, url, item), reader };
  if (before) state.selection = undefined;
  const statuses = await session.send(before ? [{ step: before, reader: { contentBytes: 0 } }, command] : [command]);
  const status = statuses.at(-1) as Status;

  if (status.result === 'BAD' || (status.result !== 'OK' && isServerTrouble(status) && status.code !== 'NOPERM')) {
    throw session.refusal(status, 'SERVER_REFUSED', 'The server refused URLFETCH.');
  }
  if (status.result !== 'OK' || answer?.[0] === null) {
    throw new ImapUrlError(
      'URLAUTH_DENIED',
      'The server denied the signed URL: it is revoked, altered, not for this login, or its message is gone.',
      { serverText: session.connection.words(status.result === 'OK' ? complaint : status.text) },
    );
  }
  if (!answer) malformed('URLFETCH has no answer');
  if (!item) return answer[0] ?? null;
  // RFC 5524 section 3.2
  const pairs = answer.flatMap(listOf);
  const at = pairs.findIndex((name) => typeof name === 'string' && name.toUpperCase() === item);
  return at < 0 ? null : (pairs[at + 1] ?? null);
}

/** GENURLAUTH. Gives the signed URL. */
export async function sign(session: Session, rump: string): Promise<string> {
  await session.offers('URLAUTH');
  let signed: string | undefined;
  await session.demand(planSign(session.state, session.access, rump), {
    untagged(line) {
      if (line.kind === 'data' && line.name === 'GENURLAUTH') signed = textOf(line.tokens()[0]);
      return false;
    },
  });
  const verifier = signed?.startsWith(rump) ? signed.slice(rump.length) : '';
  if (!/^:[a-z0-9.-]+:[0-9a-f]{32,}$/i.test(verifier)) malformed('GENURLAUTH gave no signature for the URL');
  return rump + verifier;
}

/** RESETKEY, for one mailbox or for all. */
export async function revoke(session: Session, mailbox: string | undefined): Promise<void> {
  await session.offers('URLAUTH');
  await session.demand(planRevoke(session.state, session.access, mailbox));
}
