import { hasCode } from '../../errors.js';
import type { MessageEntry } from '../../lists/messages.js';
import { parseImapUrl } from '../../url/parse.js';
import type { ImapMessageUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import { OneFileError } from '../errors/failure.js';
import { addToGroup } from '../groups.js';
import { openMessageFile } from '../input/message-file.js';
import { lookAhead } from '../look-ahead.js';
import { wholeList } from '../omissions.js';
import { startDownload } from '../save/download.js';
import type { Meter } from '../save/export.js';
import { type Fingerprint, fingerprint, plainId } from './fingerprint.js';
import type { LocalMessage } from './local-messages.js';

/** Messages whose start is being fetched, and those whose rest is. */
const [FETCHING, HASHING] = [512, 16];

interface Traits extends Fingerprint {
  time: number;
  flags: string;
}
type Local = Traits & { message: LocalMessage };
type Remote = Traits & { url: string };

/** Twins pair by their flags and times first, so that an interrupted run leaves the right ones to add. */
const LIKENESSES: ((traits: Traits) => string | undefined)[] = [
  ({ hash, time, flags }) => `${hash} ${time} ${flags}`,
  ({ hash, time }) => `${hash} ${time}`,
  ({ hash }) => hash,
  // A server that rewrites what it stores would otherwise get everything again on each run.
  ({ id, time }) => (id ? `${id} ${time}` : undefined),
];

/** For each message that a mailbox holds already, its copy there, or why its file could not be compared. */
export type Present = Map<LocalMessage, { url: string; differs: boolean } | { error: unknown }>;

/** Compares by content, and pairs each message on the server with one file at most. It keeps no record between runs. */
export async function findPresent(mailbox: Call, messages: LocalMessage[], meter: Meter): Promise<Present> {
  const present: Present = new Map();
  if (messages.length === 0) return present;
  let locals: Local[] = [];
  async function* candidates(): AsyncGenerator<MessageEntry, void> {
    let marks: Set<number | string> | undefined;
    for await (const entry of wholeList(mailbox)) {
      if (!marks) {
        locals = await readLocals(messages, present);
        marks = new Set(locals.flatMap(({ time, id }) => [time, id]));
      }
      // The rest of the mailbox need not be fetched.
      if (marks.has(timeOf(entry)) || marks.has(plainId(entry.envelope.messageId))) yield entry;
    }
  }
  let remotes: Remote[] = [];
  const fetched = lookAhead(candidates(), FETCHING, (entry) => fetchRemote(mailbox, entry, meter).catch(unlessGone));
  for await (const remote of lookAhead(fetched, HASHING, (rest) => rest?.().catch(unlessGone))) {
    if (remote) remotes.push(remote);
  }

  for (const likeness of LIKENESSES) {
    const groups = new Map<string | undefined, Local[]>();
    for (const local of locals.toReversed()) addToGroup(groups, likeness(local), local);
    groups.delete(undefined);
    remotes = remotes.filter((remote) => {
      const local = groups.get(likeness(remote))?.pop();
      if (local) present.set(local.message, { url: remote.url, differs: local.hash !== remote.hash });
      return !local;
    });
    locals = locals.filter(({ message }) => !present.has(message));
  }
  return present;
}

async function readLocals(messages: LocalMessage[], present: Present): Promise<Local[]> {
  const locals: Local[] = [];
  for (const message of messages) {
    try {
      const { hash, id } = await fingerprint(openMessageFile(message.path).chunks());
      locals.push({ message, hash, id, time: message.time, flags: comparable(message.flags) });
    } catch (error) {
      present.set(message, { error: new OneFileError('read the file', error) });
    }
  }
  return locals;
}

async function fetchRemote(mailbox: Call, entry: MessageEntry, meter: Meter): Promise<() => Promise<Remote>> {
  const { url } = entry;
  const traits = { url, time: timeOf(entry), flags: comparable(entry.flags) };
  const { head, stream } = await startDownload({ ...mailbox, url: parseImapUrl(url) as ImapMessageUrl }, meter);
  return async () => ({ ...traits, ...(await fingerprint(stream ?? [head])) });
}

function timeOf({ internalDate }: MessageEntry): number {
  return Math.floor(internalDate.getTime() / 1000);
}

function comparable(flags: string[]): string {
  return flags
    .map((flag) => flag.toLowerCase())
    .sort()
    .join();
}

function unlessGone(error: unknown): undefined {
  if (!hasCode(error, 'MESSAGE_NOT_FOUND')) throw error;
}
