import { OURS } from './builds.js';
import { alone, figure, forBuilds, isChosen, median, MIB, row } from './measure.js';

/** A row of three new processes for each build. Gives our median time, and the median growth of our process. */
async function measure({ server }, title, [work, path, size], expected) {
  const growths = [];
  const contenders = forBuilds((build) => async () => {
    const { counted, milliseconds, growth } = await alone(work, [server.options, `${server.url}/${path}`, size], build);
    if (build === OURS) growths.push(growth);
    return { bytes: counted, milliseconds };
  });
  const times = await row(title, contenders, { rounds: 3, warmUps: 0, expected });
  return { milliseconds: times.ours, growth: median(growths) };
}

export const SCALE = {
  async memory(setting) {
    for (const [uid, size] of [
      [2, 64],
      [3, 640],
    ]) {
      const title = `Streaming ${size} MiB in a new process`;
      if (!isChosen(title)) continue;
      const { growth } = await measure(setting, title, ['stream', `large/;UID=${uid}`, size], size * MIB);
      figure(`${title}: growth`, growth, { unit: ' MiB', limit: 128 });
    }
  },

  async scale(setting) {
    for (const [title, work, path, size, counted = (each) => each] of [
      ['URL of 6,000 characters, parsed 100 times', 'parse', () => 'small', 6000, () => 100],
      ['Burst of 1,000 URLs', 'burst', () => 'many', 1000],
      ['Search with 10,000 matches', 'search', (size) => `huge?1:${size}`, 10_000],
      ['List of 10,000 summaries', 'list', () => 'huge', 10_000],
      ['MIME tree of 900 parts', 'describe', (size) => `parts/;UID=${size === 900 ? 1 : 2}`, 900],
      ['Result of 6.4 MiB', 'resolve', (size) => `large/;UID=${size < 10 * MIB ? 1 : 2}`, 6.4 * MIB, Math.floor],
      ['Base64 of 5 MB, decoded here', 'decode', (size) => `encoded/;UID=${size === 5e6 ? 1 : 2}/;SECTION=2`, 5e6],
    ]) {
      if (!isChosen(title)) continue;
      const runs = [];
      for (const [name, each] of [
        [title, size],
        [`${title}, ten times the size`, 10 * size],
      ]) {
        runs.push(await measure(setting, name, [work, path(each), each], counted(each)));
        figure(`${name}: growth`, runs.at(-1).growth, { unit: ' MiB', limit: 200 });
      }
      figure(`${title}: the time of ten times the size`, runs[1].milliseconds / runs[0].milliseconds, {
        unit: 'x',
        limit: 18,
      });
    }
  },
};
