import { type Address, addressKey, type Policy } from '../auth/access.js';
import { checkCredentials } from '../auth/credentials.js';
import { parseHostPattern } from '../auth/host-pattern.js';
import { parseProxy } from '../auth/proxy.js';
import { invalidOption } from '../errors.js';
import { MIB } from '../limits.js';
import type { Credentials, CredentialsProvider, ResolveOptions, ResolverOptions } from '../options.js';
import type { Call } from '../pool/job.js';
import type { PoolLimits } from '../pool/pool.js';
import { isPort, normalizeHost } from '../url/host.js';
import type { ParseOptions } from '../url/types.js';
import { MAX_DELAY } from '../waiting.js';
import { warnOnce } from '../warnings.js';

/** Options once they are checked and have their defaults. */
export interface Settings extends Policy, ParseOptions, Call {
  credentials: readonly Credentials[] | CredentialsProvider;
  decode: boolean;
  /** Whether the caller chose `maxBytes`. */
  hasMaxBytes: boolean;
}

export const DEFAULT_SETTINGS: Settings = {
  credentials: [],
  anonymousEmail: 'anonymous@imap-url.invalid',
  starttls: 'auto',
  allowCleartext: false,
  allowHosts: [],
  publicOnly: false,
  compress: 'auto',
  decode: false,
  timeout: 30_000,
  maxBytes: 256 * MIB,
  hasMaxBytes: false,
};

/** The most that one Buffer holds on every platform that Node supports. */
const MAX_BUFFER_BYTES = 2 ** 31 - 2;

const POOL_KEYS = ['maxConnections', 'maxTotalConnections', 'maxQueued', 'idleTimeout'];
/** Options of single calls that say how the work is done, so that a resolver can have defaults for them. */
const DEFAULTABLE_KEYS = ['maxBodyBytes', 'inlineImages', 'remoteImages', 'interval', 'onError'];
/** Options of single calls that choose what is read or changed. As a resolver's defaults, they would do so unseen. */
const CHOOSING_KEYS = [
  ...['order', 'offset', 'limit', 'sort', 'preview', 'counts', 'headerFields', 'after', 'kind', 'mailboxes', 'exclude'],
  ...['add', 'remove', 'flags', 'date', 'size', 'withMessages', 'before', 'state', 'wait', 'summaries'],
  ...['method', 'headers', 'render', 'access', 'expires', 'capabilities'],
];
/** These are checked by the calls that take them. */
const CALL_KEYS = [...DEFAULTABLE_KEYS, ...CHOOSING_KEYS];

type Apply = (value: never, settings: Settings, key: string) => unknown;

const expect =
  (what: string, test: (value: never) => boolean): Apply =>
  (value, _, key) =>
    test(value) ? value : invalidOption(key, `must be ${what}`);
const flag = expect('true or false', (value) => typeof value === 'boolean');

const OPTIONS: Record<keyof ResolveOptions, Apply> = {
  credentials: (value: NonNullable<ResolveOptions['credentials']>) =>
    typeof value === 'function' ? value : [value].flat().map(checkCredentials),
  anonymousEmail: expect('an email address', (value) => typeof value === 'string' && /^[^\0-\x1f]{1,255}$/.test(value)),
  starttls: expect("'auto', 'required' or 'never'", (value) => ['auto', 'required', 'never'].includes(value)),
  tls: expect("an object of Node's TLS options", (value) => typeof value === 'object' && value !== null),
  allowCleartext: flag,
  // A call can narrow its resolver's policy, and cannot widen it.
  allowHosts: (value: unknown[], { allowHosts }, key) => {
    if (!Array.isArray(value)) invalidOption(key, 'must be a list of hosts and patterns');
    return [...allowHosts, value.map((pattern) => parseHostPattern(pattern, key))];
  },
  publicOnly: (value, settings, key) => flag(value, settings, key) || settings.publicOnly,
  connectTo: parseConnectTo,
  proxy: parseProxy,
  compress: expect("'auto' or false", (value) => value === 'auto' || value === false),
  decode: flag,
  signal: expect('an AbortSignal', (value: AbortSignal | null) => typeof value?.throwIfAborted === 'function'),
  timeout: expect('a number of milliseconds above 0', (value) => typeof value === 'number' && value > 0),
  maxBytes: (value: number, settings, key) => {
    settings.hasMaxBytes = true;
    return Math.min(wholeNumber(key, value, 0), MAX_BUFFER_BYTES);
  },
  logger: expect(
    'a pino logger',
    (value: Settings['logger'] | null) => typeof value?.debug === 'function' && typeof value.warn === 'function',
  ),
  base: (value) => value,
  strict: flag,
  relativePaths: flag,
};

/** An unknown key is refused, since a misspelt `allowHosts` must not pass for none. */
export function applyOptions(defaults: Settings, options: ResolveOptions | undefined): Settings {
  if (options === undefined) return defaults;
  if (typeof options !== 'object' || options === null) invalidOption('argument', 'must be an object');
  const settings = { ...defaults };
  for (const key in options) {
    const value = options[key as keyof ResolveOptions];
    if (value === undefined || CALL_KEYS.includes(key)) continue;
    if (!Object.hasOwn(OPTIONS, key)) {
      invalidOption(key, POOL_KEYS.includes(key) ? 'belongs to createResolver' : 'is unknown; check its spelling');
    }
    (settings as Record<string, unknown>)[key] = OPTIONS[key as keyof ResolveOptions](value as never, settings, key);
  }
  return settings;
}

export function resolverSettings(options: ResolverOptions | undefined): { settings: Settings; limits: PoolLimits } {
  const {
    maxConnections = 4,
    maxTotalConnections = 256,
    maxQueued = 20_000,
    idleTimeout = 30_000,
    ...rest
  } = options ?? {};
  return {
    settings: applyOptions(DEFAULT_SETTINGS, rest),
    limits: {
      maxConnections: wholeNumber('maxConnections', maxConnections, 1),
      maxTotalConnections: wholeNumber('maxTotalConnections', maxTotalConnections, 1),
      maxQueued: wholeNumber('maxQueued', maxQueued, 1),
      idleTimeout: Math.min(wholeNumber('idleTimeout', idleTimeout, 0), MAX_DELAY),
    },
  };
}

/** Gives the function that adds a resolver's defaults to the options of a read, a fetch or a watch. */
export function callDefaults(resolverOptions: ResolverOptions | undefined): <Options>(options: Options) => Options {
  const given = definedEntries(resolverOptions);
  for (const [key] of given.filter(([key]) => CHOOSING_KEYS.includes(key))) {
    warnOnce('NOT_A_DEFAULT', `createResolver ignores the option ${key}; pass it to each call that needs it.`);
  }
  const defaults = given.filter(([key]) => DEFAULTABLE_KEYS.includes(key));
  return <Options>(options: Options) =>
    defaults.length === 0 ? options : (Object.fromEntries([...defaults, ...definedEntries(options)]) as Options);
}

function definedEntries(options: unknown): [string, unknown][] {
  const entries: [string, unknown][] = [];
  for (const key in options as object) entries.push([key, (options as Record<string, unknown>)[key]]);
  return entries.filter(([, value]) => value !== undefined);
}

/** Infinity stands for no limit. */
export function wholeNumber(key: string, value: number, least: number): number {
  if ((Number.isInteger(value) || value === Infinity) && value >= least) return value;
  invalidOption(key, `must be a whole number of at least ${least}`);
}

function parseConnectTo(value: Record<string, unknown>): Map<string, Address> {
  const refuse = (): never => invalidOption('connectTo', "must map 'host:port' to 'host:port'");
  const parse = (text: unknown): Address => {
    const [, bracketed, name, digits] = (typeof text === 'string' && /^(?:\[(.+)\]|([^:]+)):(\d+)$/.exec(text)) || [];
    const host = normalizeHost(bracketed ?? name ?? '');
    const port = Number(digits);
    return host !== undefined && isPort(port) ? { host, port } : refuse();
  };
  if (typeof value !== 'object' || value === null || Symbol.iterator in value) refuse();
  return new Map(Object.entries(value).map(([from, to]) => [addressKey(parse(from)), parse(to)]));
}
