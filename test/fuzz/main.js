// npm run fuzz -- [seconds] [seed]
import fc from 'fast-check';
import { URL_PROPERTIES, withReplyProperty } from './properties.js';

const [seconds = 60, seed = Date.now() % 2 ** 31] = process.argv.slice(2).map(Number);
const share = (seconds * 1000) / (Object.keys(URL_PROPERTIES).length + 1);

async function run(name, property) {
  const details = await fc.check(property, { seed, numRuns: Infinity, interruptAfterTimeLimit: share });
  console.log(`${details.failed ? 'FAILED' : 'held'}  ${String(details.numRuns).padStart(8)} inputs  ${name}`);
  if (!details.failed) return;
  console.log(fc.defaultReportMessage(details), details.errorInstance);
  process.exitCode = 1;
}

console.log(`Seed ${seed}, ${seconds} s`);
for (const [name, property] of Object.entries(URL_PROPERTIES)) await run(name, property);
await withReplyProperty((property) => run('any reply ends in a result or an ImapUrlError', property));
