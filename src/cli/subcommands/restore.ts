import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { ImapUrlError } from '../../errors.js';
import type { ImapMailboxUrl, ImapServerUrl } from '../../url/types.js';
import { type Call, withCall } from '../calls.js';
import { asFileError, FileError } from '../errors/failure.js';
import type { ChangeFlags } from '../input/flag-values.js';
import { accountOf, listedMailboxes } from '../messages.js';
import { writeResults } from '../output/write-output.js';
import { findMaildirs, type FoundMaildir } from '../restore/find-maildirs.js';
import { Restore } from '../restore/restore.js';
import { type Lock, lock } from '../run-lock.js';
import { digest } from '../save/names.js';

/** After an interrupted run, the account must be still for so many milliseconds, in one of so many tries. */
const SETTLING = { pause: 2000, tries: 15 };

export async function restore(top: string, text: string, flags: ChangeFlags): Promise<void> {
  const maildirs = maildirsIn(top);
  await withCall(text, flags, async (call) => {
    const { url } = call;
    if (url.kind === 'message' || (url.kind === 'mailbox' && (url.search ?? url.uidValidity) !== undefined)) {
      throw new ImapUrlError('INVALID_URL', '"imap-url restore" takes the plain URL of an account or a mailbox.');
    }
    const held = flags.dryRun ? undefined : lockFor(call, top);
    if (held?.wasLeft) await settle(call);
    const job = new Restore(call as Call<ImapServerUrl | ImapMailboxUrl>, top, flags);
    await writeResults(job.run(maildirs));
    // Any other end may leave messages on their way, which the lock then tells the next run.
    held?.release();
    job.finish();
  });
}

function maildirsIn(top: string): FoundMaildir[] {
  try {
    const maildirs = findMaildirs(top);
    if (maildirs.length === 0) throw new Error('it holds no Maildir; store .eml files with "imap-url append"');
    return maildirs;
  } catch (error) {
    throw new FileError('read the folder to restore', error);
  }
}

function lockFor({ url }: Call, top: string): Lock {
  const work = JSON.stringify([process.getuid?.(), accountOf(url), resolve(top)]);
  try {
    return lock(join(tmpdir(), `imap-url-restore-${digest(work)}`));
  } catch (error) {
    throw asFileError('write to the folder for temporary files', error);
  }
}

/** The server may still be storing what a killed run had sent. Those messages would be missed, and sent again. */
async function settle(call: Call): Promise<void> {
  const counts = async (): Promise<string> =>
    (await listedMailboxes(call, true)).map(({ messages }) => messages).join();
  let last = await counts();
  for (let tries = 0; tries < SETTLING.tries; tries++) {
    await setTimeout(SETTLING.pause);
    if (last === (last = await counts())) return;
  }
}
