import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { plainMessage } from '../../support/messages.js';
import { forBuilds, row } from '../measure.js';

const node = (args) => async () => (await promisify(execFile)(process.execPath, args)).stdout.length;

export default {
  async 'start-up'({ server, near: { user, password } }) {
    const raw = plainMessage('start-up');
    const url = await server.append('start-up', raw, { user });
    const contenders = {
      ...forBuilds(({ command }) => node([command, '--user', `${user}:${password}`, url])),
      'bare Node': node(['--eval', `process.stdout.write('x'.repeat(${raw.length}))`]),
    };
    const options = { rounds: 9, warmUps: 1, expected: raw.length, within: { 'bare Node': { limit: 7 } } };
    await row('One small fetch by the command, as a whole process', contenders, options);
  },
};
