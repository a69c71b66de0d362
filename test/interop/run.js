// Runs this folder's tests, and beside them the core suite against each of the other servers. Most tests wait for a
// server much of the time, so it takes five workers to keep two cores busy.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';

const CORE = ['auth', 'call', 'change', 'download', 'find', 'http', 'lists', 'mime', 'pool', 'read', 'watch'];

/** A server that is started without a `kind` as its first option is the one that IMAP_SERVER names. */
const USES_THE_VARIABLE = /\b(?:useServer|startServer)\((?!\{\s*kind\b)|IMAP_SERVER/;
/** The files that define those two functions. */
const DEFINITIONS = ['test/support/suite.js', 'test/support/servers/index.js'];

/** Whether a file, or a helper that it imports, depends on IMAP_SERVER. The rest would run just as in `npm test`. */
function variesByServer(file, seen = new Set(DEFINITIONS)) {
  if (!file.startsWith('test/') || seen.has(file)) return false;
  seen.add(file);
  const source = readFileSync(file, 'utf8');
  const helpers = [...source.matchAll(/from '(\.[^']+)'/g)].map(([, path]) => join(dirname(file), path));
  return USES_THE_VARIABLE.test(source) || helpers.some((helper) => variesByServer(helper, seen));
}

const coreFiles = CORE.flatMap((folder) =>
  readdirSync(`test/${folder}`).map((name) => `test/${folder}/${name}`),
).filter((file) => file.endsWith('.test.ts') && variesByServer(file));

/** With `isQuiet`, the output is held until the end, so that it does not mingle with the other run's. */
async function vitest(server, args, isQuiet) {
  const child = spawn('vitest', ['run', ...args], {
    stdio: isQuiet ? ['ignore', 'pipe', 'pipe'] : 'inherit',
    env: { ...process.env, IMAP_SERVER: server },
  });
  const outputs = isQuiet ? [text(child.stdout), text(child.stderr)] : [];
  const [[status], ...held] = await Promise.all([once(child, 'close'), ...outputs]);
  if (status !== 0) process.exitCode = 1;
  return held.join('');
}

async function runCore() {
  let report = '';
  for (const server of ['cyrus', 'dovecot24']) {
    report += `\nThe core suite with IMAP_SERVER=${server}\n`;
    report += await vitest(server, ['--project', 'quick*', '--maxWorkers=2', ...coreFiles], true);
  }
  return report;
}

const [report] = await Promise.all([runCore(), vitest('dovecot', ['--project', 'interop', '--maxWorkers=3'], false)]);
console.log(report);
