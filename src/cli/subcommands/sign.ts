import type { SignOptions } from '../../options.js';
import { type Job, type Json, jsonLine } from '../job.js';
import { printable } from '../terminal/printable.js';

export const job: Job<Json & SignOptions> = {
  async *output({ resolver, url, options }, { json, access, expires }) {
    const signed = await resolver.sign(url, { ...options, access, expires });
    yield json ? jsonLine({ url: signed }) : `${printable(signed)}\n`;
  },
};
