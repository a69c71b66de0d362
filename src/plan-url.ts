import { type Access, accessFor, checkHost } from './auth/access.js';
import { chooseCredentials, credentialsRequest, signedAccess } from './auth/credentials.js';
import { isBuiltIn } from './auth/mechanisms/index.js';
import { staysOnMachine } from './auth/proxy.js';
import { applyOptions, DEFAULT_SETTINGS, type Settings } from './call/settings.js';
import { invalidOption } from './errors.js';
import type { Credentials, PlanOptions } from './options.js';
import { planFetch, planFetchPositions } from './plan/fetch.js';
import { planFlight, type Work } from './plan/flight.js';
import { planLogin } from './plan/login.js';
import { planList } from './plan/mailbox.js';
import { fitItems } from './plan/ranges.js';
import { firstRequest } from './plan/request.js';
import { planSearch } from './plan/search.js';
import type { ConnectionState } from './plan/state.js';
import { MASK, type PlanStep, type Step } from './plan/step.js';
import { checkSignature, planUrlFetch } from './plan/urlauth.js';
import { parseImapUrl } from './url/parse.js';
import type { ImapMailboxUrl, ImapMessageUrl, ImapUrl, ImapUrlInput } from './url/types.js';

/**
 * The commands that `resolveImapUrl` sends for a URL on a new connection, without sending any. Where a reply decides
 * what comes next, as the part's structure does for `decode`, the plan ends with the command that asks for that.
 */
export function planImapUrl(input: ImapUrlInput, options?: PlanOptions): PlanStep[] {
  const settings = applyOptions(DEFAULT_SETTINGS, options);
  const url = parseImapUrl(input, settings);
  if (url.kind === 'message' && url.urlauth) checkSignature(url.urlauth);
  checkHost(url, settings);
  const access = plannedAccess(url, settings, options?.credentials !== undefined);
  const loopback = staysOnMachine(access.dial.host, access.proxy);
  const capabilities = capabilitiesOf(options?.capabilities ?? assumedCapabilities(access, loopback));
  const state: ConnectionState = {
    capabilities,
    encrypted: url.secure,
    loopback,
    authenticated: false,
    quirks: new Set(),
  };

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
  const request = firstRequest(url, settings.decode, Infinity);
  if (request.kind === 'mailboxes') return [planList(state)];
  if (request.kind === 'signed') return [planUrlFetch(state, access, url as ImapMessageUrl, request.item)];
  let work: Work;
  if (request.kind === 'search') work = planSearch(state, request.program);
  else if (request.kind === 'position') work = planFetchPositions({ first: request.index, last: request.index }, []);
  else work = { steps: planFetch([request.uid], fitItems(request.items, 1, settings.maxBytes, true)) };
  const { steps, defersWork } = planFlight(state, { mailbox: (url as ImapMailboxUrl).mailbox, since: 0 }, work);
  return defersWork ? [...steps, ...work.steps] : steps;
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
