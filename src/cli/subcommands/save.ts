import { stat } from 'node:fs/promises';
import { formatImapUrl } from '../../url/format.js';
import { withCalls } from '../calls.js';
import { UsageError } from '../errors/failure.js';
import type { Flags } from '../input/flag-values.js';
import { parseArguments } from '../input/inputs.js';
import type { SearchFlags } from '../input/search-flags.js';
import { type Json, jsonLine } from '../job.js';
import { isStandardOutput, writeOutput, writeResults } from '../output/write-output.js';
import { Export } from '../save/export.js';
import { Folder, type SavedFile } from '../save/folder.js';
import type { ExcludeFlags } from '../save/mailboxes.js';
import { emlFiles } from '../save/eml-files.js';
import { showsProgress } from '../terminal/progress.js';

interface SaveFlags extends Flags, Json, SearchFlags, ExcludeFlags {
  outputDir?: string;
  attachments?: boolean;
  mbox?: string;
  maildir?: string;
}

export async function save(urls: string[], flags: SaveFlags): Promise<void> {
  const { outputDir, attachments, mbox, maildir, json } = flags;
  if (flags.output || !(outputDir || mbox || maildir)) {
    throw new UsageError(
      `save writes to --output-dir <folder>, --maildir <folder> or --mbox <file>${flags.output ? ', not to -o' : ''}`,
    );
  }
  const args = parseArguments(urls);
  await withCalls(args, flags, async (calls) => {
    const shown = showsProgress(flags, mbox ? isStandardOutput(mbox) : json === true);
    const job = new Export(calls, args, flags, shown);
    if (outputDir) {
      const format = attachments ? (await import('../save/attachment-files.js')).attachmentFiles : emlFiles;
      await writeResults(listing(job.run(format(new Folder(outputDir))), json));
    } else if (maildir) {
      const { maildirFiles } = await import('../save/maildir-files.js');
      await writeResults(listing(job.run(maildirFiles(maildir, flags.searches)), json));
    } else {
      const { mboxChunks } = await import('../save/mbox.js');
      const old = isStandardOutput(mbox) ? undefined : await stat(mbox).catch(() => undefined);
      await writeOutput(mboxChunks(job, old?.isFile() ?? false), mbox, '--mbox');
    }
    job.finish();
  });
}

async function* listing(saved: AsyncIterable<SavedFile[]>, json = false): AsyncGenerator<string> {
  for await (const files of saved) if (json) yield files.map(lineOf).join('');
}

/** A signed URL's token is a secret. */
function lineOf(saved: SavedFile): string {
  return jsonLine({ ...saved, url: formatImapUrl({ ...saved.url, urlauth: undefined }) });
}
