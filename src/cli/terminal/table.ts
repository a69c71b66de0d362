import { KIB } from '../../limits.js';
import { printable } from './printable.js';

/** How to get each column's text from a row, by title. The last is not padded, so it suits text of any script. */
export type Columns<Row> = Record<string, (row: Row) => string | undefined>;

export type Rows<Row> = Iterable<Row> | AsyncIterable<Row>;

const RIGHT_ALIGNED = ['UID', 'SIZE', 'MESSAGES', 'UNSEEN'];
const MAX_PADDED_WIDTH = 48;
const ROWS_PER_BLOCK = 100;

/** Aligns a block of rows at a time, so a long table starts early and takes little memory. No rows give no text. */
export async function* table<Row>(rows: Rows<Row>, columns: Columns<Row>): AsyncGenerator<string> {
  const titles = Object.keys(columns);
  const widths = titles.map((title) => title.length);
  const pad = (cell: string, column: number): string =>
    cell[RIGHT_ALIGNED.includes(titles[column] ?? '') ? 'padStart' : 'padEnd'](widths[column] ?? 0);
  let block: string[][] = [];
  const flush = (): string => block.map((cells) => `${cells.map(pad).join('  ').trimEnd()}\n`).join('');

  let count = 0;
  for await (const row of rows) {
    if (count === 0) block.push(titles);
    const cells = Object.values(columns).map((text) => printable(text(row) ?? ''));
    cells.forEach(({ length }, column) => {
      widths[column] = Math.max(widths[column] ?? 0, Math.min(length, MAX_PADDED_WIDTH));
    });
    block.push(cells);
    if (++count % ROWS_PER_BLOCK > 0) continue;
    yield flush();
    block = [];
  }
  yield flush();
}

/** To the minute, in UTC. An invalid date gives nothing. */
export function formatTime(date: Date): string | undefined {
  return (date.toJSON() as string | null)?.slice(0, 16).replace('T', ' ');
}

export function formatSize(bytes: number): string {
  if (bytes < KIB) return `${Math.round(bytes)} B`;
  const power = Math.min(Math.floor(Math.log2(bytes) / 10), 3);
  return `${(bytes / KIB ** power).toFixed(1)} ${'KMG'.charAt(power - 1)}iB`;
}
