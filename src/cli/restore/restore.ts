import { relative } from 'node:path';
import { bytesOf } from '../../change/content.js';
import { hasCode, ImapUrlError } from '../../errors.js';
import { MIB } from '../../limits.js';
import type { Call } from '../calls.js';
import { OneFileError, placed } from '../errors/failure.js';
import { Tally } from '../errors/tally.js';
import { addToGroup } from '../groups.js';
import type { ChangeFlags } from '../input/flag-values.js';
import { appendable } from '../input/message-file.js';
import { jsonLine } from '../job.js';
import { listedMailboxes, serverOf } from '../messages.js';
import { printable } from '../terminal/printable.js';
import { showProgress, showsProgress } from '../terminal/progress.js';
import { warn } from '../terminal/report.js';
import { Copies } from './copies.js';
import { callFor, type Destination, prepareDestinations } from './destinations.js';
import type { FoundMaildir } from './find-maildirs.js';
import type { InFlight } from './in-flight.js';
import { type LocalMessage, localMessages } from './local-messages.js';
import { nameMaildirs } from './names.js';
import { isLost, SENT_AGAIN, type Upload, Uploader, waitUntil } from './uploader.js';

/** What is sent together, and then checked. Appends that wait together share commands. */
const BATCH = { messages: 1000, bytes: 16 * MIB };
/** A warning names so many files. `--json` has them all. */
const MAX_NAMED = 10;

export interface RestoreFlags extends ChangeFlags {
  map?: string[];
}

/** A file whose message is on the server, or in a dry run would be. */
interface Restored {
  local: LocalMessage;
  url?: string;
  isNew: boolean;
  warnings: string[];
}

/** One run of `restore`: makes the mailboxes, and adds the messages that they lack. A dry run has no `inFlight`. */
export class Restore {
  readonly #account: Call;
  readonly #top: string;
  readonly #flags: RestoreFlags;
  readonly #inFlight?: InFlight;
  readonly #tally: Tally;
  /** The bytes that the server takes in one message (RFC 7889), and in all. */
  readonly #room = { message: Infinity, account: Infinity };
  #found = 0;
  #done = 0;
  #bytes = 0;

  constructor(account: Call, top: string, flags: RestoreFlags, inFlight?: InFlight) {
    this.#account = account;
    this.#top = top;
    this.#flags = flags;
    this.#inFlight = inFlight;
    this.#tally = new Tally(flags);
  }

  /** Gives the lines to print. */
  async *run(maildirs: FoundMaildir[], leftOut: Map<string, unknown>): AsyncGenerator<string> {
    const { resolver, url, options } = this.#account;
    const { json, dryRun, map } = this.#flags;
    const { prefix, delimiter, capabilities, quota } = await resolver.describeAccount(serverOf(url), options);
    this.#room.message = Number(/\bAPPENDLIMIT=(\d+)/i.exec(capabilities.join())?.[1]) || Infinity;
    if (quota) this.#room.account = quota.limit - quota.used;
    const mailboxes = await listedMailboxes(this.#account);
    const base = url.kind === 'server' ? undefined : url.mailbox;
    const named = await nameMaildirs(this.#top, maildirs, { mailboxes, prefix, delimiter, base }, map);
    for (const [path, error] of leftOut) this.#note(path, new OneFileError('restore it', error));
    const existing = new Set(mailboxes.map(({ name }) => name));
    const destinations = await prepareDestinations(this.#account, named, existing, this.#tally, this.#flags);

    const shown = showsProgress(this.#flags, Boolean(json || dryRun));
    const stop = shown ? showProgress(() => ({ bytes: this.#bytes, count: this.#count() }), 'transferred') : undefined;
    try {
      for (const destination of destinations) yield* this.#report(destination);
    } finally {
      stop?.();
    }
    if (dryRun && this.#room.account < 0) {
      this.#tally.note(new ImapUrlError('SERVER_REFUSED', "The messages would not fit in the account's quota."));
    }
  }

  finish(): void {
    this.#tally.throwIfAny(`Done with ${this.#count()}; the failures are above.`);
    if (showsProgress(this.#flags, false) && !this.#flags.dryRun) process.stderr.write(`Done with ${this.#count()}.\n`);
  }

  #count(): string {
    return `${this.#done} of ${this.#found} message${this.#found === 1 ? '' : 's'}`;
  }

  readonly #meter = (bytes: number): void => void (this.#bytes += bytes);

  #note(path: string, error: unknown): void {
    this.#tally.note(placed(error, relative(this.#top, path)));
  }

  /** Restores one mailbox, and tells what has become of its files. */
  async *#report(destination: Destination): AsyncGenerator<string> {
    const { mailbox, isNew, maildirs } = destination;
    const { json, dryRun } = this.#flags;
    const warned = new Map<string, LocalMessage[]>();
    let added = 0;
    try {
      const messages = maildirs.flatMap(({ path }) => localMessages(path));
      this.#found += messages.length;
      for await (const { local, url, isNew, warnings } of this.#restore(destination, messages)) {
        this.#done++;
        if (isNew) added++;
        for (const warning of warnings) addToGroup(warned, warning, local);
        if (json)
          yield jsonLine({ url, file: local.path, mailbox, new: isNew, ...(warnings.length > 0 && { warnings }) });
      }
      const folders = maildirs.map(({ folder }) => folder).join(' and ');
      const where = `${isNew ? 'the new mailbox ' : ''}${mailbox}${folders === mailbox ? '' : `, from ${folders}`}`;
      if (dryRun && !json) yield `${printable(`Would add ${added} of ${messages.length} to ${where}`)}\n`;
    } catch (error) {
      const isLocal = (error as NodeJS.ErrnoException).syscall !== undefined;
      await this.#tally.add(
        callFor(this.#account, mailbox),
        isLocal ? new OneFileError('read the Maildir', error) : error,
      );
    } finally {
      for (const [warning, locals] of warned) {
        const { length } = locals;
        const files = locals.slice(0, MAX_NAMED).map(({ path }) => relative(this.#top, path));
        const more = length > MAX_NAMED ? `, and ${length - MAX_NAMED} more` : '';
        warn(
          `${mailbox}: ${length} of its messages ${length > 1 ? 'were' : 'was'} ${warning}: ${files.join(', ')}${more}.`,
          this.#flags,
        );
      }
    }
  }

  async *#restore({ mailbox, isNew, others }: Destination, messages: LocalMessage[]): AsyncGenerator<Restored> {
    if (messages.length === 0) return;
    const call = callFor(this.#account, mailbox);
    const copies = new Copies(call, this.#meter);
    const present = new Map<LocalMessage, Restored>();
    const look = async (where: Copies, among: LocalMessage[], warning?: string): Promise<boolean> => {
      const sought = among.filter((local) => !present.has(local));
      for (const [local, { url, differs }] of sought.length > 0 ? await where.find(sought) : []) {
        const note = warning ?? (differs && 'found there with other bytes, and not added');
        present.set(local, { local, url, isNew: false, warnings: note ? [note] : [] });
      }
      return sought.every((local) => present.has(local));
    };
    if (!isNew || !this.#flags.dryRun) await look(copies, messages);
    for (const other of others) {
      await look(new Copies(callFor(this.#account, other), this.#meter), messages, `found in ${other}, and not added`);
    }

    const inFlight = this.#inFlight;
    const awaited = new Set(messages.filter((local) => inFlight?.has(local) && !present.has(local)));
    const seconds = Math.ceil(((inFlight?.deadline ?? 0) - Date.now()) / 1000);
    if (inFlight && awaited.size > 0 && seconds > 0) {
      warn(`${mailbox}: waiting up to ${seconds} s for what an earlier run was sending.`, this.#flags);
      await waitUntil(inFlight.deadline, () => look(copies, [...awaited]));
    }
    inFlight?.remove([...present.keys()]);

    const uploader = new Uploader(call, copies, this.#meter);
    let [batch, bytes] = [[] as Upload[], 0];
    for (const local of messages) {
      const known = present.get(local);
      if (known) yield known;
      const upload = known ? undefined : await this.#read(local, awaited.has(local) ? [SENT_AGAIN] : []);
      if (!upload) continue;
      bytes += upload.size;
      if (batch.push(upload) < BATCH.messages && bytes < BATCH.bytes) continue;
      yield* this.#store(call, uploader, batch);
      [batch, bytes] = [[], 0];
    }
    if (batch.length > 0) yield* this.#store(call, uploader, batch);
  }

  /** Reports a file that cannot be read, or that no try could store. */
  async #read(local: LocalMessage, warnings: string[]): Promise<Upload | undefined> {
    try {
      const { content, time } = await local.open();
      const { message, size } = await appendable(content);
      if (size > this.#room.message) {
        throw new ImapUrlError('TOO_LARGE', `The server takes no message of more than ${this.#room.message} bytes.`);
      }
      // `append` refuses the same bytes.
      if (this.#flags.dryRun) for await (const chunk of content.chunks()) bytesOf(chunk);
      this.#room.account -= size;
      return { local, message, size, time, warnings };
    } catch (error) {
      this.#note(local.path, error instanceof ImapUrlError ? error : new OneFileError('read the file', error));
      return undefined;
    }
  }

  async *#store(call: Call, uploader: Uploader, batch: Upload[]): AsyncGenerator<Restored> {
    const inFlight = this.#inFlight;
    if (!inFlight) return yield* batch.map(({ local }) => ({ local, isNew: true, warnings: [] }));
    const failures: unknown[] = [];
    inFlight.add(batch.map(({ local }) => local));
    await uploader.store(batch).catch((error: unknown) => failures.push(error));
    inFlight.remove(batch.flatMap(({ local, error }) => (hasCode(error, 'OUTCOME_UNKNOWN') ? [] : local)));

    for (const { local, stored, warnings } of batch)
      if (stored) yield { local, url: stored.url, isNew: true, warnings };
    if (failures.length > 0) throw failures[0];
    for (const { local, error } of batch.filter(({ stored }) => !stored)) {
      // The server has answered since, so a message that was lost by itself says nothing of the others.
      if (isLost(error) || hasCode(error, 'INVALID_OPTION')) this.#note(local.path, error);
      else await this.#tally.add(call, error, relative(this.#top, local.path));
    }
  }
}
