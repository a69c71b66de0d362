import { alone, median, report } from '../measure.js';

export default {
  async import() {
    const names = { ours: 'imap-url', 'imap-url/url': 'imap-url/url', imapflow: 'imapflow' };
    const times = { ours: [], 'imap-url/url': [], imapflow: [] };
    for (let count = 0; count < 9; count++) {
      for (const name in names) times[name].push((await alone('import', names[name])).milliseconds);
    }
    for (const name in times) times[name] = median(times[name]);
    report('Import, in a new process (ours loads imapflow at its first connection)', times);
  },
};
