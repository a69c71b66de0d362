import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import * as internal from '#testing-internals';
import { OURS } from '../builds.js';
import { figure, forBuilds, isChosen, row } from '../measure.js';

async function ask(child, message) {
  child.send(message);
  const [answer] = await Promise.race([once(child, 'message'), once(child, 'close')]);
  if (child.exitCode) throw new Error(`${child.spawnargs.at(-1)} failed.`);
  return answer;
}

/** The client and the scripted server each run in a new process. */
async function measure({ entry }, work, count, identity = {}) {
  const server = fork(new URL('../accounts-server.js', import.meta.url));
  try {
    const origin = `${identity.cert ? 'imaps' : 'imap'}://127.0.0.1:${await ask(server, identity)}`;
    const client = fork(new URL('../accounts-client.js', import.meta.url), { execArgv: ['--expose-gc'] });
    return await ask(client, { work, count, origin, ca: identity.cert, entry });
  } finally {
    server.disconnect();
  }
}

async function createIdentity() {
  const sandbox = new internal.Sandbox();
  const { ca, keyFile } = await internal.createCertificate(sandbox);
  const key = readFileSync(keyFile, 'utf8');
  await sandbox.remove();
  return { cert: ca, key };
}

export default {
  async accounts() {
    const medians = [];
    for (const count of [1000, 10_000]) {
      const title = `One message from each of ${count.toLocaleString('en')} accounts at once, from a scripted server`;
      // The client checks each message itself.
      const contenders = forBuilds((build) => async () => ({ bytes: count, ...(await measure(build, 'time', count)) }));
      medians.push((await row(title, contenders, { rounds: 3, warmUps: 0, expected: count }))?.ours);
    }
    if (medians.every(Boolean))
      figure('10,000 accounts over the time of 1,000', medians[1] / medians[0], { unit: 'x', limit: 18, goal: 12 });

    for (const [name, identity, limit] of [
      ['cleartext', {}, 56],
      ['TLS', await createIdentity(), 120],
    ]) {
      const title = `Each of 2,000 idle connections, ${name}`;
      if (!isChosen(title)) continue;
      const bytes = await measure(OURS, 'memory', 2000, identity);
      figure(`${title}: heap`, bytes.heap / 1024, { unit: ' KiB' });
      figure(`${title}: process`, bytes.process / 1024, { unit: ' KiB', limit });
    }
  },
};
