import { planImapUrl } from '../../plan-url.js';
import { type Job, type Json, jsonLine } from '../job.js';
import { printable } from '../terminal/printable.js';

export const job: Job<Json> = {
  offline: true,
  output({ url, options }, { json }) {
    const steps = planImapUrl(url, options);
    return json ? [jsonLine(steps)] : steps.map(({ text }) => `${printable(text)}\n`);
  },
};
