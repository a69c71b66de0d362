import { alone, median, MIB, round, target } from './measure.js';

/** The medians of three processes. */
async function measure({ server }, work, path, size, expected) {
  const runs = [];
  while (runs.length < 3) runs.push(await alone(work, server.options, `${server.url}/${path}`, size));
  if (runs.some(({ counted }) => counted !== expected))
    throw new Error(`${work} counted ${runs[0].counted}, not ${expected}.`);
  return { milliseconds: median(runs.map((run) => run.milliseconds)), growth: median(runs.map((run) => run.growth)) };
}

const show = ({ milliseconds, growth }) => `${round(milliseconds)} ms, +${Math.round(growth)} MiB`;

export const SCALE = {
  async memory(setting) {
    console.log('\nMemory while streaming');
    for (const [uid, size] of [
      [2, 64],
      [3, 640],
    ]) {
      const run = await measure(setting, 'stream', `large/;UID=${uid}`, size, size * MIB);
      target(`${size} MiB grows the process by at most 128 MiB`, show(run), run.growth <= 128);
    }
  },

  async scale(setting) {
    console.log('\nTen times the size, in a new process with a heap of 128 MiB');
    for (const [title, work, path, size, counted = (each) => each] of [
      ['URL of 6,000 characters, parsed 100 times', 'parse', () => 'small', 6000, () => 100],
      ['Burst of 1,000 URLs', 'burst', () => 'many', 1000],
      ['Search with 10,000 matches', 'search', (size) => `huge?1:${size}`, 10_000],
      ['List of 10,000 summaries', 'list', () => 'huge', 10_000],
      ['MIME tree of 900 parts', 'describe', (size) => `parts/;UID=${size === 900 ? 1 : 2}`, 900],
      ['Result of 6.4 MiB', 'resolve', (size) => `large/;UID=${size < 10 * MIB ? 1 : 2}`, 6.4 * MIB, Math.floor],
      ['Base64 of 5 MB, decoded here', 'decode', (size) => `encoded/;UID=${size === 5e6 ? 1 : 2}/;SECTION=2`, 5e6],
    ]) {
      const runs = [];
      for (const each of [size, 10 * size]) runs.push(await measure(setting, work, path(each), each, counted(each)));
      console.log(
        `  ${title}: ${runs.map(show).join(' -> ')} (time ${round(runs[1].milliseconds / runs[0].milliseconds)}x)`,
      );
    }
  },
};
