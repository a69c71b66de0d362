import { closeSync, createReadStream, openSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { MIB } from '../../limits.js';
import type { Chunks } from '../../mime/transfer-decoding.js';
import { asFileError } from '../errors/failure.js';
import { temporaryPath } from '../output/whole-file.js';
import { Arrivals } from './arrivals.js';
import { pinned } from './download.js';
import type { Export } from './export.js';
import { deliveryOf, mboxEntry } from './mboxrd.js';

/** The messages as one mbox. Each is complete before any of it is given, so one that fails leaves no trace. */
export async function* mboxChunks(job: Export, replaces: boolean): AsyncGenerator<Buffer> {
  const arrivals = new Arrivals();
  const entries = job.run({
    replaces,
    async save(given, startDownload) {
      const message = await pinned(given);
      const { head, stream } = await startDownload(message);
      const arrived = deliveryOf(head.toString('latin1')).date ?? (await arrivals.of(message));
      return async () => mboxEntry(stream ? await spool(stream) : [head], arrived);
    },
  });
  for await (const entry of entries) yield* entry;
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
