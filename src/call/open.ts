import { signedAccess } from '../auth/credentials.js';
import { ImapUrlError } from '../errors.js';
import type { ResolveOptions } from '../options.js';
import { checkSignature } from '../plan/urlauth.js';
import type { Figures } from '../pool/figures.js';
import type { Pool } from '../pool/pool.js';
import { parseImapUrl } from '../url/parse.js';
import type { ImapUrl, ImapUrlInput } from '../url/types.js';
import { warnOfUnusedCredentials } from './logins.js';
import { applyOptions, type Settings } from './settings.js';
import { Target } from './target.js';

/** What a resolver's calls have in common. */
export interface Context {
  pool: Pool;
  defaults: Settings;
}

/** Checks a call's arguments. Nothing is sent yet. */
export function openTarget(
  { pool, defaults }: Context,
  input: ImapUrlInput,
  options?: ResolveOptions,
  figures?: Figures,
): Target {
  const given = applyOptions(defaults, options);
  const settings = figures ? { ...given, figures } : given;
  const url = parseImapUrl(input, settings);
  if (url.kind === 'message' && url.urlauth) checkSignature(url.urlauth);
  warnOfUnusedCredentials(url, settings);
  return new Target(pool, url, settings);
}

export function isKind<Kind extends ImapUrl['kind']>(
  target: Target,
  kind: Kind,
): target is Target<Extract<ImapUrl, { kind: Kind }>> {
  return target.url.kind === kind;
}

export function isSigned(target: Target): boolean {
  return signedAccess(target.url) !== undefined;
}

export function wrongKind(call: string, wanted: string): never {
  throw new ImapUrlError('INVALID_URL', `takes ${wanted}.`, { subject: { kind: 'call', name: call } });
}
