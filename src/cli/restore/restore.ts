import { relative } from 'node:path';
import { hasCode } from '../../errors.js';
import { MIB } from '../../limits.js';
import type { ImapMailboxUrl, ImapServerUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import { OneFileError, placed } from '../errors/failure.js';
import { Tally } from '../errors/tally.js';
import { addToGroup } from '../groups.js';
import type { ChangeFlags } from '../input/flag-values.js';
import { appendable, openMessageFile } from '../input/message-file.js';
import { jsonLine } from '../job.js';
import { normalizeLevels } from '../maildir/folder-names.js';
import { listedMailboxes, serverOf } from '../messages.js';
import { printable } from '../terminal/printable.js';
import { showProgress, showsProgress } from '../terminal/progress.js';
import { warn } from '../terminal/report.js';
import type { FoundMaildir } from './find-maildirs.js';
import { type LocalMessage, localMessages } from './local-messages.js';
import { findPresent, type Present } from './present.js';

/** What may be on its way to the server. Appends that wait together share commands. */
const SENDING = { messages: 1000, bytes: 16 * MIB };

type Account = Call<ImapServerUrl | ImapMailboxUrl>;
type Outcome = { url: string | undefined } | { error: unknown };

/** One run of `restore`: makes the mailboxes, and adds the messages that they lack, in order. */
export class Restore {
  readonly #account: Account;
  readonly #top: string;
  readonly #flags: ChangeFlags;
  readonly #tally: Tally;
  #found = 0;
  #done = 0;
  #bytes = 0;

  constructor(account: Account, top: string, flags: ChangeFlags) {
    this.#account = account;
    this.#top = top;
    this.#flags = flags;
    this.#tally = new Tally(flags);
  }

  /** Gives the lines to print. */
  async *run(maildirs: FoundMaildir[]): AsyncGenerator<string> {
    const listed = await listedMailboxes(this.#account);
    const names = new Set(listed.map(({ name }) => name));
    // Two folders may get one name, and are then compared with that mailbox together.
    const mailboxes = new Map<string, string[]>();
    for (const maildir of maildirs) addToGroup(mailboxes, this.#nameOf(maildir, listed[0]?.delimiter), maildir.path);

    const { json, dryRun } = this.#flags;
    const shown = showsProgress(this.#flags, Boolean(json || dryRun));
    const stop = shown ? showProgress(() => ({ bytes: this.#bytes, count: this.#count() }), 'transferred') : undefined;
    try {
      for (const [mailbox, paths] of mailboxes) {
        const call = { ...this.#account, url: { ...serverOf(this.#account.url), kind: 'mailbox' as const, mailbox } };
        yield* this.#restore(call, paths, names.has(mailbox));
      }
    } finally {
      stop?.();
    }
  }

  finish(): void {
    this.#tally.throwIfAny(`Done with ${this.#count()}; the failures are above.`);
    if (showsProgress(this.#flags, false) && !this.#flags.dryRun) process.stderr.write(`Done with ${this.#count()}.\n`);
  }

  #count(): string {
    return `${this.#done} of ${this.#found} message${this.#found === 1 ? '' : 's'}`;
  }

  /** A mailbox in the URL takes the place of the top. */
  #nameOf({ path, levels }: FoundMaildir, delimiter?: string | null): string {
    const { url } = this.#account;
    const safe = levels.map((level) => (delimiter ? level.replaceAll(delimiter, '_') : level));
    const all = url.kind === 'server' ? safe : [url.mailbox, ...(path === this.#top ? [] : safe)];
    return all.length === 0 ? 'INBOX' : normalizeLevels(all).join(delimiter ?? '/');
  }

  async *#restore(call: Call<ImapMailboxUrl>, paths: string[], exists: boolean): AsyncGenerator<string> {
    const { resolver, url, options } = call;
    const { json, dryRun } = this.#flags;
    let messages: LocalMessage[];
    let present: Present = new Map();
    try {
      messages = paths.flatMap(localMessages);
      this.#found += messages.length;
      if (!exists && !dryRun) await resolver.createMailbox(url, options);
      if (exists || !dryRun) present = await findPresent(call, messages, (bytes) => void (this.#bytes += bytes));
    } catch (error) {
      const isLocal = (error as NodeJS.ErrnoException).syscall !== undefined;
      return await this.#tally.add(call, isLocal ? new OneFileError('read the Maildir', error) : error);
    }

    let [added, differing] = [0, 0];
    for await (const [message, outcome] of this.#send(call, messages, present)) {
      if ('error' in outcome) {
        const place = relative(this.#top, message.path);
        // The file has a byte, a keyword or a time that IMAP cannot carry.
        if (hasCode(outcome.error, 'INVALID_OPTION')) this.#tally.note(placed(outcome.error, place));
        else await this.#tally.add(call, outcome.error, place);
        continue;
      }
      this.#done++;
      if (!present.has(message)) added++;
      if ('differs' in outcome && outcome.differs) differing++;
      if (json) yield jsonLine({ url: outcome.url, file: message.path, new: !present.has(message) });
    }
    if (differing > 0) {
      const problem = `${differing} of its messages have a file's Message-ID and time, but other bytes`;
      warn(`${url.mailbox}: ${problem}; those files were not added.`, this.#flags);
    }
    if (dryRun && !json) {
      yield `${printable(`Would add ${added} of ${messages.length} to ${exists ? '' : 'the new mailbox '}${url.mailbox}`)}\n`;
    }
  }

  async *#send(call: Call, messages: LocalMessage[], present: Present): AsyncGenerator<[LocalMessage, Outcome]> {
    const waiting: { message: LocalMessage; size: number; outcome: Outcome | Promise<Outcome> }[] = [];
    let bytes = 0;
    const isOver = (share: number): boolean =>
      waiting.length > share * SENDING.messages || bytes > share * SENDING.bytes;
    async function* drainTo(share: number): AsyncGenerator<[LocalMessage, Outcome]> {
      for (let next; isOver(share) && (next = waiting.shift()); bytes -= next.size)
        yield [next.message, await next.outcome];
    }

    for (const message of messages) {
      const known = present.get(message);
      const { size, outcome } = known ? { size: 0, outcome: known } : await this.#start(call, message);
      waiting.push({ message, size, outcome });
      bytes += size;
      if (isOver(1)) yield* drainTo(0.5);
    }
    yield* drainTo(0);
  }

  async #start(call: Call, local: LocalMessage): Promise<{ size: number; outcome: Outcome | Promise<Outcome> }> {
    try {
      const { message, size } = await appendable(openMessageFile(local.path));
      if (this.#flags.dryRun) return { size: 0, outcome: { url: undefined } };
      const options = { ...call.options, flags: local.flags, date: new Date(1000 * local.time), size };
      const outcome = call.resolver.append(call.url, message, options).then(
        (url) => ((this.#bytes += size), { url }),
        (error: unknown) => ({ error }),
      );
      return { size, outcome };
    } catch (error) {
      return { size: 0, outcome: { error: new OneFileError('read the file', error) } };
    }
  }
}
