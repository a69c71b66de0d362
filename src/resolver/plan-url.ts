import { type Access, accessFor, checkHost } from '../auth/access.js';
import { isLoopbackAddress } from '../auth/addresses.js';
import { chooseCredentials, credentialsRequest, signedAccess } from '../auth/credentials.js';
import { isBuiltIn } from '../auth/mechanisms/index.js';
import { invalidOption } from '../errors.js';
import { isContent } from '../mime/part.js';
import type { Credentials, PlanOptions } from '../options.js';
import { loneItem, planFetch, sectionItem, simpleItem } from '../plan/fetch.js';
import { planLogin } from '../plan/login.js';
import { planList, planSearch, planSelect } from '../plan/mailbox.js';
import type { ConnectionState } from '../plan/state.js';
import { MASK, type PlanStep, type Step } from '../plan/step.js';
import { checkSignature, planUrlFetch } from '../plan/urlauth.js';
import { parseImapUrl } from '../url/parse.js';
import { sectionOf } from '../url/section.js';
import type { ImapUrl, ImapUrlInput } from '../url/types.js';
import { partialOf } from './content.js';
import { applyOptions, DEFAULT_SETTINGS, type Settings } from './settings.js';

/**
 * The commands that `resolveImapUrl` sends for a URL on a new connection, without sending any. Where a reply decides
 * what comes next, as the part's structure does for `decode`, the plan ends with the command that asks for it.
 */
export function planImapUrl(input: ImapUrlInput, options?: PlanOptions): PlanStep[] {
  const settings = applyOptions(DEFAULT_SETTINGS, options);
  const url = parseImapUrl(input, settings);
  checkHost(url, settings);
  const access = plannedAccess(url, settings, options?.credentials !== undefined);
  const loopback = access.dial.host === 'localhost' || isLoopbackAddress(access.dial.host);
  const capabilities = capabilitiesOf(options?.capabilities ?? assumedCapabilities(access, loopback));
  const state: ConnectionState = { capabilities, encrypted: url.secure, loopback, authenticated: false };

  const steps: Step[] = [];
  while (!state.authenticated) {
    const step = planLogin(state, access);
    steps.push(step);
    if (step.command === 'STARTTLS') {
      state.encrypted = true;
      state.capabilities = undefined;
    } else if (step.command === 'CAPABILITY') {
      // A server that offers STARTTLS uses LOGINDISABLED to hold logins back until then.
      state.capabilities = new Set([...capabilities].filter((name) => name !== 'LOGINDISABLED'));
    } else {
      state.authenticated = true;
    }
  }
  return [...steps, ...planRequest(state, access, url, settings)].map(({ command, text }) => ({ command, text }));
}

function planRequest(state: ConnectionState, access: Access, url: ImapUrl, settings: Settings): Step[] {
  if (url.kind === 'server') return [planList()];
  const open = planSelect(state, url.mailbox, 0) as Step;
  if (url.kind === 'mailbox') return [open, planSearch(state, url.search)];

  const decodes = settings.decode && isContent(sectionOf(url.section));
  if (url.urlauth) {
    checkSignature(url.urlauth);
    return [planUrlFetch(state, access, url, decodes ? 'BODYPARTSTRUCTURE' : undefined)];
  }
  if (url.uid === undefined) return [open, planSearch(state, `${url.mailIndex}`)];
  const item =
    decodes || url.thunderbirdPart !== undefined
      ? simpleItem('BODYSTRUCTURE')
      : loneItem(sectionItem('BODY.PEEK', url.section, partialOf(url)), settings.maxBytes);
  return [open, ...planFetch([url.uid], [item])];
}

/** Without a list of credentials, the plan shows the login of a caller who has what the URL asks for. */
function plannedAccess(url: ImapUrl, settings: Settings, hasCredentials: boolean): Access {
  const request = credentialsRequest(url);
  if (hasCredentials && typeof settings.credentials !== 'function') {
    return accessFor(url, settings, request && chooseCredentials(url, request, settings.credentials));
  }
  const { mechanism = '*', user = MASK } = request ?? {};
  const assumed: Credentials = { host: url.host, user, password: MASK };
  if (isBuiltIn(mechanism)) Object.assign(assumed, { accessToken: MASK, mechanisms: [mechanism] });
  else if (mechanism !== '*') assumed.mechanisms = [{ name: mechanism, start: () => ({ respond: () => MASK }) }];
  const needed = request && signedAccess(url) !== 'anonymous';
  return accessFor(url, request ? { ...settings, allowCleartext: true } : settings, needed ? assumed : undefined);
}

function assumedCapabilities({ mechanism, credentials, starttls }: Access, loopback: boolean): string[] {
  const mechanisms = ['PLAIN', 'ANONYMOUS', ...(credentials?.accessToken ? ['OAUTHBEARER'] : []), mechanism];
  return [
    ...['IMAP4rev1', 'SASL-IR', 'LITERAL+', 'URLAUTH', 'URLAUTH=BINARY'],
    ...(loopback && starttls !== 'required' ? [] : ['STARTTLS']),
    ...mechanisms.map((name) => `AUTH=${name}`),
  ];
}

function capabilitiesOf(names: readonly string[]): Set<string> {
  if (!Array.isArray(names) || !names.every((name) => typeof name === 'string')) {
    invalidOption('capabilities', "must be a list such as ['IMAP4rev1', 'AUTH=PLAIN']");
  }
  return new Set(names.map((name: string) => name.toUpperCase()));
}
