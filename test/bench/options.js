import { parseArgs } from 'node:util';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { row: { type: 'string', multiple: true }, beside: { type: 'string' } },
});

/** The groups to run. None stands for all. */
export const groups = positionals;
/** A commit, or the folder of a built checkout, to measure beside this one. */
export const beside = values.beside;

/** Whether `--row` leaves a row in the run. */
export const isChosen = (title) => values.row?.some((text) => title.toLowerCase().includes(text.toLowerCase())) ?? true;
