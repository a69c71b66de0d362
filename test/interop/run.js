// Runs this folder's tests, and beside them the core suite against each of the other servers. Most tests wait for a
// server much of the time, so four workers keep two cores busy.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';

const CORE = ['auth', 'call', 'change', 'download', 'http', 'lists', 'mime', 'pool', 'read', 'watch'];

/** Whether a file, or a helper that it imports, starts a real server. The rest would run just as in `npm test`. */
function startsServer(file, seen = new Set()) {
  // This one only defines `useServer`, and nearly every file imports something else from it.
  if (file === 'test/support/suite.js' || !file.startsWith('test/') || seen.has(file)) return false;
  seen.add(file);
  const source = readFileSync(file, 'utf8');
  const helpers = [...source.matchAll(/from '(\.[^']+)'/g)].map(([, path]) => join(dirname(file), path));
  return /\b(?:useServer|startServer)\b/.test(source) || helpers.some((helper) => startsServer(helper, seen));
}

const coreFiles = CORE.flatMap((folder) =>
  readdirSync(`test/${folder}`).map((name) => `test/${folder}/${name}`),
).filter((file) => file.endsWith('.test.ts') && startsServer(file));

/** With `isQuiet`, the output is held until the end, so that it does not mingle with the other run's. */
async function vitest(server, args, isQuiet) {
  const child = spawn('vitest', ['run', '--maxWorkers=2', ...args], {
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
    report += await vitest(server, ['--project', 'quick*', ...coreFiles], true);
  }
  return report;
}

const [report] = await Promise.all([runCore(), vitest('dovecot', ['--project', 'interop'], false)]);
console.log(report);
