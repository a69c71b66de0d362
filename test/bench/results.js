// What has been measured, how it compares with the limits and goals, and how it is printed.
import { beside } from './options.js';

/** A row that takes this many times the other build's time is reported. */
const SLOWER = 1.1;

const tables = [];
const findings = {
  'Limits that were exceeded': [],
  'Goals that were missed': [],
  [`Rows that are more than 10% slower than ${beside}`]: [],
};
const [overLimit, missedGoals, slowerRows] = Object.values(findings);

export const round = (number) => Number(number.toPrecision(3));
const shown = (number) => round(number).toLocaleString('en', { maximumSignificantDigits: 3 });

export function startGroup(name) {
  tables.push({ name, rows: [], figures: [] });
}

/** Records a row of milliseconds, by contender. */
export function report(title, times) {
  tables.at(-1).rows.push({ title, times });
  const peers = Object.entries(times).map(
    ([name, time]) => `${name} ${round(time)} ms${name === 'ours' ? '' : ` (${round(time / times.ours)}x)`}`,
  );
  console.log(`\n${title}\n  ${peers.join(', ')}`);
  const ratio = times.ours / times[beside];
  if (ratio > SLOWER) slowerRows.push(`${title}: ${round(ratio)}x`);
}

/**
 * Records a figure, which is to be at most its `limit` and its `goal`, or with `atLeast`, at least those. A limit that is
 * exceeded fails the run once the rest has been measured. A goal is only reported.
 */
export function figure(title, value, { unit = '', limit, goal, atLeast = false } = {}) {
  const holds = (bound) => bound === undefined || (atLeast ? value >= bound : value <= bound);
  const [text, limitText, goalText] = [value, limit, goal].map((each) =>
    each === undefined ? '' : `${shown(each)}${unit}`,
  );
  tables.at(-1).figures.push([title, text, limitText, goalText]);
  const bounds = [
    limitText && `limit ${limitText}${holds(limit) ? '' : ' EXCEEDED'}`,
    goalText && `goal ${goalText}${holds(goal) ? '' : ' missed'}`,
  ];
  console.log(`  ${[`${title}: ${text}`, ...bounds.filter(Boolean)].join('; ')}`);
  if (!holds(goal)) missedGoals.push(`${title}: ${text}, for a goal of ${goalText}`);
  if (holds(limit)) return;
  overLimit.push(`${title}: ${text}, for a limit of ${limitText}`);
  process.exitCode = 1;
}

/** Prints each group's results as Markdown tables, and then all that needs attention. */
export function printSummary() {
  const printTable = (head, rows) => {
    if (rows.length === 0) return;
    console.log(`\n${[head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')}`);
  };
  for (const { name, rows, figures } of tables) {
    const names = [...new Set(rows.flatMap(({ times }) => Object.keys(times)))];
    printTable(
      [`${name}, in ms`, ...names.map((each) => (each === 'ours' ? 'imap-url' : each))],
      rows.map(({ title, times }) => [title, ...names.map((each) => (each in times ? shown(times[each]) : ''))]),
    );
    printTable([name, 'figure', 'limit', 'goal'], figures);
  }
  for (const [heading, lines] of Object.entries(findings)) {
    if (lines === slowerRows && !beside) continue;
    console.log(`\n${heading}:${lines.map((line) => `\n- ${line}`).join('') || ' none'}`);
  }
}
