import { closeSync, createReadStream, openSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { MIB } from '../../limits.js';
import type { Chunks } from '../../mime/transfer-decoding.js';
import { asFileError } from '../errors/failure.js';
import { temporaryPath } from '../output/whole-file.js';
import { pinned, startDownload } from './download.js';
import type { Export } from './export.js';
import { mboxEntry } from './mboxrd.js';

/** The messages as one mbox. Each is complete before any of it is given, so one that fails leaves no trace. */
export async function* mboxChunks(job: Export): AsyncGenerator<Buffer> {
  const messages = job.run<Chunks>(async (message, meter) => {
    const { head, stream } = await startDownload(await pinned(message), meter);
    return async () => (stream ? spool(stream) : [head]);
  });
  for await (const message of messages) yield* mboxEntry(message);
}

/** Keeps the chunks in a file without a name, which goes once it has been read. */
async function spool(chunks: Chunks): Promise<Chunks> {
  let descriptor: number | undefined;
  try {
    const path = temporaryPath(tmpdir());
    descriptor = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
    for await (const chunk of chunks) writeFileSync(descriptor, chunk);
    return createReadStream(path, { fd: descriptor, start: 0, highWaterMark: MIB / 4 });
  } catch (error) {
    if (descriptor !== undefined) closeSync(descriptor);
    throw asFileError('write to the folder for temporary files', error);
  }
}
