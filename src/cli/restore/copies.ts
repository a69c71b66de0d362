import { hasCode } from '../../errors.js';
import type { MessageEntry } from '../../lists/messages.js';
import { parseImapUrl } from '../../url/parse.js';
import type { ImapMailboxUrl, ImapMessageUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import { scopeOf } from '../errors/scope.js';
import { addToGroup } from '../groups.js';
import { lookAhead } from '../look-ahead.js';
import { wholeList } from '../omissions.js';
import { type Meter, startDownload } from '../save/download.js';
import { type Fingerprint, fingerprint, identityOf } from './fingerprint.js';
import type { LocalMessage } from './local-messages.js';

/** Messages whose start is being fetched, and those whose rest is. */
const [FETCHING, HASHING] = [512, 16];

/** A file's message as the server has it. */
export interface Copy {
  url: string;
  /** Its arrival, in seconds since 1970. */
  time: number;
  flags: string[];
  size: number;
  /** Whether its bytes were compared with the file's, and are others. */
  differs?: boolean;
}

type Traits = Fingerprint & Pick<Copy, 'time' | 'flags'>;
type Local = Traits & { message: LocalMessage };
type Remote = Traits & Copy;

/** What a file and its copy may have in common, from the best evidence to the least. Each pairs what the earlier left. */
const MATCHES: ((traits: Traits) => string | undefined)[] = [
  // Twins pair by their flags and times first, so that an interrupted run leaves the right ones to add.
  ({ hash, time, flags }) => `${hash} ${time} ${flags.toSorted().join().toLowerCase()}`,
  ({ hash, time }) => `${hash} ${time}`,
  ({ hash }) => hash,
  // The server has rewritten the header, and perhaps changed the time.
  ({ id, sent, label, body, time }) => `${id} ${sent} ${label} ${body} ${time}`,
  ({ id, sent, label, body }) => `${id} ${sent} ${label} ${body}`,
  // It has rewritten the body too.
  ({ id, sent, label, time }) => `${id} ${sent} ${label} ${time}`,
  ({ id, time }) => (id ? `${id} ${time}` : undefined),
  ({ id, sent, label }) => (id || sent ? `${id} ${sent} ${label}` : undefined),
];

/** Finds the copies of files in a mailbox by their content. A message there is the copy of one file at most. */
export class Copies {
  readonly #mailbox: Call<ImapMailboxUrl>;
  readonly #meter: Meter;
  /** The highest UID that an earlier search has seen. */
  #lastUid?: number;

  constructor(mailbox: Call<ImapMailboxUrl>, meter: Meter) {
    this.#mailbox = mailbox;
    this.#meter = meter;
  }

  /** Looks among the messages that have come since the last call. `stored` has the files whose copies' URLs are known. */
  async find(messages: LocalMessage[], stored = new Map<string, LocalMessage>()): Promise<Map<LocalMessage, Copy>> {
    const found = new Map<LocalMessage, Copy>();
    let locals: Local[] = [];
    async function* candidates(entries: AsyncIterable<MessageEntry>): AsyncGenerator<MessageEntry, void> {
      let marks: Set<number | string> | undefined;
      for await (const entry of entries) {
        const known = stored.get(entry.url);
        if (known) found.set(known, copyOf(entry));
        if (known || messages.length === 0) continue;
        if (!marks) {
          locals = await readLocals(messages);
          marks = new Set(locals.flatMap(({ time, id, label }) => (id ? [time, id] : [time, id, label])));
        }
        // The rest of the mailbox need not be fetched.
        const { id, label } = identityOf(entry.envelope);
        if (marks.has(copyOf(entry).time) || marks.has(id) || marks.has(label)) yield entry;
      }
    }
    let remotes: Remote[] = [];
    const fetched = lookAhead(candidates(this.#newEntries()), FETCHING, (entry) => this.#fetch(entry));
    for await (const remote of lookAhead(fetched, HASHING, (rest) => rest())) if (remote) remotes.push(remote);

    for (const match of MATCHES) {
      const groups = new Map<string | undefined, Local[]>();
      for (const local of locals.toReversed()) addToGroup(groups, match(local), local);
      groups.delete(undefined);
      remotes = remotes.filter((remote) => {
        // Some servers add a Message-ID or a Date to a message that has none.
        for (const without of [{}, { id: '' }, { sent: '' }, { id: '', sent: '' }]) {
          const local = groups.get(match({ ...remote, ...without }))?.pop();
          const { url, time, flags, size, hash } = remote;
          if (local) return !found.set(local.message, { url, time, flags, size, differs: local.hash !== hash });
        }
        return true;
      });
      locals = locals.filter(({ message }) => !found.has(message));
    }
    return found;
  }

  /** The first list must be whole, or what it lacks would be stored again. */
  async *#newEntries(): AsyncGenerator<MessageEntry> {
    const { resolver, url, options } = this.#mailbox;
    const after = this.#lastUid;
    const search = after ? `UID ${after + 1}:*` : undefined;
    const entries = after === undefined ? wholeList(this.#mailbox) : resolver.list({ ...url, search }, options);
    this.#lastUid ??= 0;
    for await (const entry of entries as AsyncIterable<MessageEntry>) {
      // A range that ends in * has the last message, however high it starts.
      if (entry.uid <= this.#lastUid) continue;
      this.#lastUid = entry.uid;
      yield entry;
    }
  }

  /** Fetches the start, and gives the function that reads the rest. A message that cannot be read has only its envelope. */
  async #fetch(entry: MessageEntry): Promise<() => Promise<Remote | undefined>> {
    const [copy, identity] = [copyOf(entry), identityOf(entry.envelope)];
    const unread = (error: unknown): Remote | undefined => {
      if (hasCode(error, 'MESSAGE_NOT_FOUND')) return undefined;
      if (scopeOf(error) !== 'unclear') throw error;
      return { ...copy, ...identity, hash: '', body: '' };
    };
    const message = { ...this.#mailbox, url: parseImapUrl(entry.url) as ImapMessageUrl };
    return startDownload(message, this.#meter).then(
      ({ head, stream }) =>
        () =>
          fingerprint(stream ?? [head]).then((print) => ({ ...copy, ...print }), unread),
      (error: unknown) => () => Promise.resolve(error).then(unread),
    );
  }
}

/** A file that cannot be read has no copy, and is reported when it is to be sent. */
async function readLocals(messages: LocalMessage[]): Promise<Local[]> {
  const locals: Local[] = [];
  for (const message of messages) {
    try {
      const { content, time } = await message.open();
      locals.push({ message, time, flags: message.flags, ...(await fingerprint(content.chunks())) });
    } catch {
      continue;
    }
  }
  return locals;
}

function copyOf({ url, internalDate, flags, size }: MessageEntry): Copy {
  return { url, time: Math.floor(internalDate.getTime() / 1000), flags, size };
}
