import { mkdirSync } from 'node:fs';
import { run } from './run.js';

export const NOBODY = 65534;

/** The password's SHA-512 crypt hash. */
export const hashPassword = async (password) =>
  (await run(['openssl', 'passwd', '-6', '-stdin'], { input: password })).trim();

/**
 * Makes `users` system accounts, with hashed passwords and a home in the sandbox's `homes`, for some programs only.
 * Gives a function that makes a command see the sandbox's `etc` and `run` in place of the machine's, through a mount
 * namespace that ends with it.
 */
export async function withSystemAccounts(sandbox, users, homeFolders = ['']) {
  const accounts = await Promise.all(
    Object.entries(users).map(async ([user, password]) => ({
      user,
      hash: await hashPassword(password),
      home: sandbox.path('homes', user),
    })),
  );
  const homes = accounts.flatMap(({ home }) => homeFolders.map((folder) => `${home}/${folder}`));
  for (const folder of [sandbox.path('etc'), sandbox.path('run'), ...homes]) mkdirSync(folder, { recursive: true });
  await run(['chown', '-R', `${NOBODY}:${NOBODY}`, sandbox.path('homes'), sandbox.path('run')]);
  const table = (line) => accounts.map((account) => `${line(account)}\n`).join('');
  sandbox.write(
    'etc/passwd',
    table(({ user, home }) => `${user}:x:${NOBODY}:${NOBODY}::${home}:/bin/sh`),
  );
  sandbox.write(
    'etc/shadow',
    table(({ user, hash }) => `${user}:${hash}:::::::`),
  );
  sandbox.write('etc/group', `mail:x:${NOBODY}:\n`);
  sandbox.write('etc/hosts', '127.0.0.1 localhost\n');
  sandbox.write('etc/nsswitch.conf', 'passwd: files\nshadow: files\ngroup: files\nhosts: files\n');
  const script = 'mount --bind "$0/run" /run && mount --no-mtab --bind "$0/etc" /etc && exec "$@"';
  return (command) => ['unshare', '--mount', 'sh', '-c', script, sandbox.directory, ...command];
}
