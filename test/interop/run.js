// Runs this folder's tests, and then the core suite against each of the other servers.
import { spawnSync } from 'node:child_process';

const CORE = ['auth', 'call', 'change', 'download', 'http', 'lists', 'mime', 'pool', 'read', 'watch'].map(
  (name) => `test/${name}/`,
);

for (const [server, folders] of [
  ['dovecot', ['test/interop']],
  ['cyrus', CORE],
  ['dovecot24', CORE],
]) {
  console.log(`\n${folders.join(' ')} with IMAP_SERVER=${server}`);
  const { status } = spawnSync('vitest', ['run', '--project', 'quick*', '--project', 'interop', ...folders], {
    stdio: 'inherit',
    env: { ...process.env, IMAP_SERVER: server },
  });
  if (status !== 0) process.exitCode = 1;
}
