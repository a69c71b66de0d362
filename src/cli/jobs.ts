import {
  type ImapPart,
  type ImapUrl,
  type ListOptions,
  type MailboxEntry,
  type MessageEntry,
  planImapUrl,
  type ResolveOptions,
  type Resolver,
  type SignOptions,
} from '../index.js';
import { MASK } from '../plan/step.js';
import { printable } from './printable.js';
import { type Columns, formatSize, type Rows, table } from './table.js';

export interface Call {
  resolver: Resolver;
  url: ImapUrl;
  options: ResolveOptions;
}

/** What the command, or a subcommand with the flags `Own`, does for each URL. */
export interface Job<Own> {
  /** Whether it works without a connection. */
  offline?: boolean;
  output(call: Call, flags: Own): AsyncIterable<Buffer | string> | Iterable<string>;
}

interface Json {
  json?: boolean;
}

const MAILBOX_COLUMNS: Columns<MailboxEntry> = {
  ATTRIBUTES: ({ attributes }) => attributes.join(' '),
  MAILBOX: ({ name }) => name,
};

const MESSAGE_COLUMNS: Columns<MessageEntry> = {
  UID: ({ uid }) => String(uid),
  // An invalid date's JSON is null.
  'RECEIVED (UTC)': ({ internalDate }) => internalDate.toJSON()?.slice(0, 16).replace('T', ' '),
  SIZE: ({ size }) => formatSize(size),
  FLAGS: ({ flags }) => flags.join(' '),
  FROM: ({ envelope }) => envelope.from?.[0]?.address,
  SUBJECT: ({ envelope }) => envelope.subject,
};

const PART_COLUMNS: Columns<ImapPart & { depth: number }> = {
  SECTION: ({ section }) => section,
  TYPE: ({ type, depth }) => '  '.repeat(depth) + type,
  ENCODING: ({ encoding }) => encoding,
  SIZE: ({ size }) => formatSize(size),
  FILENAME: ({ filename }) => filename,
};

export const fetchJob: Job<unknown> = {
  output: ({ resolver, url, options }) => resolver.stream(url, options),
};

export const listJob: Job<Json & ListOptions> = {
  output({ resolver, url, options }, { json, order, offset, limit }) {
    const entries = resolver.list(url, { ...options, order, offset, limit });
    if (json) return jsonLines(entries);
    return url.kind === 'server'
      ? table(entries as Rows<MailboxEntry>, MAILBOX_COLUMNS)
      : table(entries as Rows<MessageEntry>, MESSAGE_COLUMNS);
  },
};

export const partsJob: Job<Json> = {
  async *output({ resolver, url, options }, { json }) {
    const root = await resolver.describe(url, options);
    yield* json ? jsonLines([root]) : table(flatten(root, 0), PART_COLUMNS);
  },
};

export const planJob: Job<Json> = {
  offline: true,
  output({ url, options }, { json }) {
    const steps = planImapUrl(url, options);
    return json ? jsonLines([steps]) : steps.map(({ text }) => `${printable(text)}\n`);
  },
};

export const parseJob: Job<Json> = {
  offline: true,
  output({ url }, { json }) {
    const signed = url.kind === 'message' && url.urlauth?.token !== undefined;
    const shown = signed ? { ...url, urlauth: { ...url.urlauth, token: MASK } } : url;
    return json ? jsonLines([shown]) : table(leaves(shown), { COMPONENT: ([key]) => key, VALUE: ([, value]) => value });
  },
};

export const signJob: Job<Json & SignOptions> = {
  async *output({ resolver, url, options }, { json, access, expires }) {
    const signed = await resolver.sign(url, { ...options, access, expires });
    yield* json ? jsonLines([{ url: signed }]) : [`${printable(signed)}\n`];
  },
};

async function* jsonLines(values: Rows<unknown>): AsyncGenerator<string> {
  for await (const value of values) yield `${printable(JSON.stringify(value))}\n`;
}

function flatten(part: ImapPart, depth: number): (ImapPart & { depth: number })[] {
  return [{ ...part, depth }, ...part.children.flatMap((child) => flatten(child, depth + 1))];
}

function leaves(data: object, prefix = ''): [key: string, value: string][] {
  return Object.entries(data).flatMap(([key, value]: [string, object | string | number | boolean]) =>
    typeof value === 'object' ? leaves(value, `${prefix}${key}.`) : [[prefix + key, String(value)]],
  );
}
