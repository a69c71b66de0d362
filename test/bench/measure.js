import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const MIB = 2 ** 20;

export function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];
}

/**
 * Runs the contenders in turn, round after round, each round starting with another, and gives each one's median
 * milliseconds. A contender gives the count of what it received, which is checked, and may give its own time.
 */
export async function race(contenders, { rounds, expected, warmUps = 2 }) {
  const names = Object.keys(contenders);
  const times = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < warmUps + rounds; round++) {
    for (const index of names.keys()) {
      const name = names[(index + round) % names.length];
      const start = performance.now();
      const result = await contenders[name]();
      const { bytes = result, milliseconds = performance.now() - start } = result;
      const framing = bytes - expected;
      const fits = name.startsWith('floor') ? framing > 0 && framing < 1500 + expected * 0.05 : framing === 0;
      if (!fits) throw new Error(`${name} received ${bytes}, not ${expected}.`);
      if (round >= warmUps) times[name].push(milliseconds);
    }
  }
  return Object.fromEntries(names.map((name) => [name, median(times[name])]));
}

/** Runs one piece of work from alone.js in a new process whose heap is capped. */
export async function alone(work, ...args) {
  const script = fileURLToPath(new URL('alone.js', import.meta.url));
  const flags = ['--expose-gc', '--max-old-space-size=128'];
  return JSON.parse(
    (await promisify(execFile)(process.execPath, [...flags, script, work, JSON.stringify(args)])).stdout,
  );
}

export const round = (number) => Number(number.toPrecision(3));

export function report(title, times) {
  const peers = Object.entries(times).map(
    ([name, time]) => `${name} ${round(time)} ms${name === 'ours' ? '' : ` (${round(time / times.ours)}x)`}`,
  );
  console.log(`\n${title}\n  ${peers.join(', ')}`);
}

/** A missed target fails the run, after the rest has been measured. */
export function target(description, figure, holds) {
  console.log(`  ${holds ? 'met' : 'MISSED'}: ${description}: ${figure}`);
  if (!holds) process.exitCode = 1;
}

/** The target that we are at least `factor` times as fast as a peer. */
export const faster = (times, peer, factor) =>
  target(`${factor}x faster than ${peer}`, `${round(times[peer] / times.ours)}x`, times[peer] / times.ours >= factor);

/** The target that we take at most `factor` times a peer's time. */
export const within = (times, peer, factor) =>
  target(`at most ${factor}x ${peer}`, `${round(times.ours / times[peer])}x`, times.ours / times[peer] <= factor);
