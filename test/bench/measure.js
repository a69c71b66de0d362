import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { OURS } from './builds.js';
import { beside, isChosen } from './options.js';
import { figure, report, round } from './results.js';

export { forBuilds } from './builds.js';
export { figure, isChosen, report, round };

export const MIB = 2 ** 20;
/** A peer that takes this long, and this many times as long as we do, gets one round: no noise can close such a gap. */
const FAR_BEHIND = { milliseconds: 1500, factor: 10 };

export function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];
}

export const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));

/**
 * Runs the contenders in turn, round after round, and gives each one's median milliseconds. Each round starts with
 * another, and every second one runs backwards, so that none always inherits the same one's garbage. A contender gives
 * the count of what it received, which is checked, and may give its own time: `{ bytes, milliseconds }`.
 */
export async function race(contenders, { rounds, expected, warmUps = 2 }) {
  let names = Object.keys(contenders);
  const times = mapValues(contenders, () => []);
  for (let round = 0; round < warmUps + rounds; round++) {
    const first = (round >> 1) % names.length;
    const order = [...names.slice(first), ...names.slice(0, first)];
    for (const name of round % 2 ? order.reverse() : order) {
      const start = performance.now();
      const result = await contenders[name]();
      const { bytes = result, milliseconds = performance.now() - start } = result;
      const framing = bytes - expected;
      const fits = name.startsWith('floor') ? framing > 0 && framing < 1500 + expected * 0.05 : framing === 0;
      if (!fits) throw new Error(`${name} received ${bytes}, not ${expected}.`);
      if (round >= warmUps || round === 0) times[name].push(milliseconds);
    }
    if (round > 0) continue;
    const farBehind = Math.max(FAR_BEHIND.milliseconds, FAR_BEHIND.factor * times.ours[0]);
    names = names.filter((name) => name === beside || times[name][0] < farBehind);
    if (warmUps > 0) for (const name of names) times[name] = [];
  }
  return mapValues(times, median);
}

/**
 * Measures one row, unless `--row` leaves it out, and gives its times. The options are those of `race`, and bounds by
 * peer, each `{ limit, goal }`: `within` for our time over the peer's, and `faster` for the peer's over ours.
 */
export async function row(title, contenders, options) {
  if (!isChosen(title)) return undefined;
  const times = await race(contenders, options);
  judge(title, times, options);
  return times;
}

/** Records times that were taken without `row`, and holds them to its kind of bounds. */
export function judge(title, times, { within = {}, faster = {} } = {}) {
  report(title, times);
  for (const [peer, bounds] of Object.entries(within))
    figure(`${title}: our time over that of ${peer}`, times.ours / times[peer], { unit: 'x', ...bounds });
  for (const [peer, bounds] of Object.entries(faster))
    figure(`${title}: faster than ${peer}`, times[peer] / times.ours, { unit: 'x', atLeast: true, ...bounds });
}

/** Runs one piece of work from alone.js in a new process whose heap is capped. */
export async function alone(work, args, { entry } = OURS) {
  const script = fileURLToPath(new URL('alone.js', import.meta.url));
  const flags = ['--expose-gc', '--max-old-space-size=128'];
  return JSON.parse(
    (await promisify(execFile)(process.execPath, [...flags, script, work, JSON.stringify(args), entry])).stdout,
  );
}
