import { alone, forBuilds, row } from '../measure.js';

const importing = (name) => async () => ({ bytes: 0, ...(await alone('import', [name])) });

export default {
  async import() {
    const contenders = {
      ...forBuilds(({ entry }) => importing(entry)),
      'imap-url/url': importing('imap-url/url'),
      imapflow: importing('imapflow'),
    };
    const options = { rounds: 9, warmUps: 0, expected: 0, within: { imapflow: { limit: 0.8 } } };
    await row('Import, in a new process', contenders, options);
  },
};
