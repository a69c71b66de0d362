import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { ImapUrlError } from '../../errors.js';
import { type Call, withCall } from '../calls.js';
import { asFileError, FileError } from '../errors/failure.js';
import { accountOf } from '../messages.js';
import { writeResults } from '../output/write-output.js';
import { findMaildirs } from '../restore/find-maildirs.js';
import { InFlight } from '../restore/in-flight.js';
import { Restore, type RestoreFlags } from '../restore/restore.js';
import { lock } from '../run-lock.js';
import { digest } from '../save/names.js';

export async function restore(top: string, text: string, flags: RestoreFlags): Promise<void> {
  const { maildirs, leftOut } = maildirsIn(top);
  await withCall(text, flags, async (call) => {
    const { url } = call;
    if (url.kind === 'message' || (url.kind === 'mailbox' && (url.search ?? url.uidValidity) !== undefined)) {
      throw new ImapUrlError('INVALID_URL', '"imap-url restore" takes the plain URL of an account or a mailbox.');
    }
    const job = new Restore(call, top, flags, flags.dryRun ? undefined : claim(call, top));
    await writeResults(job.run(maildirs, leftOut));
    job.finish();
  });
}

function maildirsIn(top: string): ReturnType<typeof findMaildirs> {
  try {
    const found = findMaildirs(top);
    if (found.maildirs.length === 0) throw new Error('it holds no Maildir; store .eml files with "imap-url append"');
    return found;
  } catch (error) {
    throw new FileError('read the folder to restore', error);
  }
}

/** Keeps other runs from this folder and account, and takes over what the last one left unanswered. */
function claim({ url }: Call, top: string): InFlight {
  const name = `imap-url-restore-${digest(JSON.stringify([process.getuid?.(), accountOf(url), resolve(top)]))}`;
  try {
    lock(join(tmpdir(), name));
    return new InFlight(name);
  } catch (error) {
    throw asFileError('write to the folder for temporary files', error);
  }
}
