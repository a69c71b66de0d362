import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import * as internal from '#testing-internals';
import { median, round, target } from '../measure.js';

async function ask(child, message) {
  child.send(message);
  const [answer] = await Promise.race([once(child, 'message'), once(child, 'close')]);
  if (child.exitCode) throw new Error(`${child.spawnargs.at(-1)} failed.`);
  return answer;
}

/** The client and the scripted server each run in a new process. */
async function measure(work, count, identity = {}) {
  const server = fork(new URL('../accounts-server.js', import.meta.url));
  try {
    const origin = `${identity.cert ? 'imaps' : 'imap'}://127.0.0.1:${await ask(server, identity)}`;
    const client = fork(new URL('../accounts-client.js', import.meta.url), { execArgv: ['--expose-gc'] });
    return await ask(client, { work, count, origin, ca: identity.cert });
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
    console.log('\nOne message from each of many accounts at once, at the default limits, from a scripted server');
    const times = { 1000: [], 10_000: [] };
    for (let run = 0; run < 3; run++) {
      for (const count in times) times[count].push((await measure('time', Number(count))).milliseconds);
    }
    const [few, many] = Object.values(times).map(median);
    const figure = `${round(few)} ms -> ${round(many)} ms (${round(many / few)}x)`;
    target('10,000 accounts are all served within 12x the time of 1,000', figure, many <= 12 * few);

    for (const [name, identity] of Object.entries({ cleartext: {}, TLS: await createIdentity() })) {
      const bytes = await measure('memory', 2000, identity);
      const [heap, process] = [bytes.heap, bytes.process].map((each) => round(each / 1024));
      console.log(`  Each of 2,000 idle connections, ${name}: ${heap} KiB of heap, ${process} KiB of the process`);
    }
  },
};
