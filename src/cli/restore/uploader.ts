import type { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { type AppendOptions, isArrivalTime, isFlag, MAX_FLAGS } from '../../change/options.js';
import { hasCode, ImapUrlError } from '../../errors.js';
import { DELETED, hasFlag, SYSTEM_FLAGS } from '../../plan/flags.js';
import type { ImapMailboxUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import { scopeOf } from '../errors/scope.js';
import type { Meter } from '../save/download.js';
import type { Copies, Copy } from './copies.js';
import type { LocalMessage } from './local-messages.js';

/** After a lost connection, the server has so many milliseconds to show what it was storing. */
const GRACE = 5000;
const PAUSE = 500;
/** Every server takes these with a new message. */
const COMMON_FLAGS = SYSTEM_FLAGS.filter((flag) => flag !== DELETED);
const LOST = ['OUTCOME_UNKNOWN', 'CONNECTION_LOST', 'TIMEOUT', 'PROTOCOL_ERROR'];

export const SENT_AGAIN = 'sent again, since an earlier try got no answer, so a slow server may come to have two';

/** A file on its way to the server, and what has become of it. */
export interface Upload {
  local: LocalMessage;
  message: () => Buffer | Readable;
  size: number;
  time: number;
  warnings: string[];
  /** How often the server has refused it. */
  refusals?: number;
  /** Why its latest try failed. */
  error?: unknown;
  /** Its URL is absent if the server has neither told nor shown it. */
  stored?: { url?: string; copy?: Copy };
}

/** Whether a try ended without the server's answer. Any message on that connection may have been the cause. */
export function isLost(error: unknown): boolean {
  return error instanceof ImapUrlError && LOST.includes(error.code);
}

/** Calls `look` until it finds all that it waits for, or the time is past. */
export async function waitUntil(deadline: number, look: () => Promise<boolean>): Promise<void> {
  while (!(await look()) && Date.now() < deadline) await setTimeout(PAUSE);
}

/** Stores messages in one mailbox, so that one which the server will not take costs no other, and a flag only itself. */
export class Uploader {
  constructor(
    private readonly mailbox: Call<ImapMailboxUrl>,
    private readonly copies: Copies,
    private readonly meter: Meter,
  ) {}

  /** Leaves the outcome in each upload. It fails only if the mailbox can no longer be read. */
  async store(batch: Upload[]): Promise<void> {
    await this.#send(batch, batch);
    await this.#look(batch);
    await Promise.all(batch.flatMap((upload) => (upload.stored ? this.#check(upload, upload.stored.copy) : [])));
  }

  async #send(group: Upload[], batch: Upload[]): Promise<void> {
    await Promise.all(group.map((upload) => this.#append(upload)));
    if (group.some(({ error }) => isLost(error))) {
      // One that was alone is the cause itself. It is not sent again in this run, so nothing depends on a wait.
      await waitUntil(group.length > 1 ? Date.now() + GRACE : 0, async () => {
        await this.#look(batch);
        return !group.some(({ error }) => hasCode(error, 'OUTCOME_UNKNOWN'));
      });
    }
    const lost = group.length > 1 ? group.filter(({ error }) => isLost(error)) : [];
    const refused = group.filter(({ error }) => hasCode(error, 'SERVER_REFUSED') && scopeOf(error) !== 'run');
    for (const upload of refused) upload.refusals = (upload.refusals ?? 0) + 1;
    const retried = refused.filter((upload) => detailsOf(upload));
    if (retried.length > 0) await this.#send(retried, batch);
    for (const upload of lost) {
      // A later look may have found it.
      if (upload.stored) continue;
      const wasInDoubt = hasCode(upload.error, 'OUTCOME_UNKNOWN');
      if (wasInDoubt && !upload.warnings.includes(SENT_AGAIN)) upload.warnings.push(SENT_AGAIN);
      await this.#send([upload], batch);
    }
  }

  async #append(upload: Upload): Promise<void> {
    const { resolver, url, options } = this.mailbox;
    const { message, size } = upload;
    try {
      upload.stored = { url: await resolver.append(url, message(), { ...options, ...detailsOf(upload), size }) };
      upload.error = undefined;
      this.meter(size);
    } catch (error) {
      upload.error = error;
    }
  }

  /** Finds the copies of the messages that are stored or may be, by their URLs or else by their content. */
  async #look(batch: Upload[]): Promise<void> {
    const sought = batch.filter(({ stored, error }) => (stored ? !stored.copy : hasCode(error, 'OUTCOME_UNKNOWN')));
    if (sought.length === 0 && !batch.some(({ error }) => isLost(error))) return;
    const byUrl = new Map(sought.flatMap(({ stored, local }) => (stored?.url ? [[stored.url, local] as const] : [])));
    const found = await this.copies.find(
      sought.flatMap(({ stored, local }) => (stored?.url ? [] : local)),
      byUrl,
    );
    for (const upload of sought) {
      const copy = found.get(upload.local);
      if (copy) Object.assign(upload, { stored: { url: copy.url, copy }, error: undefined });
    }
  }

  /** Sets the flags that the copy lacks, one by one, and notes all in which it still differs from the file. */
  async #check({ local, time, size, warnings }: Upload, copy: Copy | undefined): Promise<void> {
    const { resolver, options } = this.mailbox;
    if (!copy) return void warnings.push('accepted by the server, which does not show it');
    if (copy.time !== time) warnings.push('stored with another time of arrival');
    // Some servers end the last line, if the file does not.
    if (copy.differs ?? (copy.size !== size && copy.size !== size + 2)) warnings.push('stored with other bytes');
    for (const flag of local.flags.filter((each) => !hasFlag(copy.flags, each))) {
      // A server that keeps no \Deleted may expunge a message as soon as it gets that flag.
      const flags = flag === DELETED ? [] : await resolver.flag(copy.url, { ...options, add: [flag] }).catch(() => []);
      if (!hasFlag(flags, flag)) warnings.push(`stored without the flag ${flag}`);
    }
  }
}

/** What goes with a message's next try. Each refusal takes away what may have caused it, until nothing is left. */
function detailsOf({ local, time, refusals = 0 }: Upload): Pick<AppendOptions, 'flags' | 'date'> | undefined {
  const flags = local.flags.filter(isFlag).slice(0, MAX_FLAGS);
  const common = flags.filter((flag) => COMMON_FLAGS.includes(flag));
  const date = [new Date(1000 * time)].find(isArrivalTime);
  const tries: Pick<AppendOptions, 'flags' | 'date'>[] = [{ flags, date }];
  if (common.length < flags.length) tries.push({ flags: common, date });
  if (common.length > 0) tries.push({ date });
  if (time <= 0 || 1000 * time > Date.now()) tries.push({});
  return tries[refusals];
}
