import type { ImapPart } from '../../mime/part.js';
import { type Job, type Json, jsonLine } from '../job.js';
import { type Columns, formatSize, table } from '../terminal/table.js';

type Row = ImapPart & { depth: number };

const COLUMNS: Columns<Row> = {
  SECTION: ({ section }) => section,
  TYPE: ({ type, depth }) => '  '.repeat(depth) + type,
  ENCODING: ({ encoding }) => encoding,
  SIZE: ({ size }) => formatSize(size),
  FILENAME: ({ filename }) => filename,
};

export const job: Job<Json> = {
  async *output({ resolver, url, options }, { json }) {
    const root = await resolver.describe(url, options);
    yield* json ? [jsonLine(root)] : table(flatten(root, 0), COLUMNS);
  },
};

function flatten(part: ImapPart, depth: number): Row[] {
  return [{ ...part, depth }, ...part.children.flatMap((child) => flatten(child, depth + 1))];
}
