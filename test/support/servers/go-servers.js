import * as internal from '#testing-internals';
import { goProgram } from './install/go-servers.js';

function launch(sandbox, name, users, args, env) {
  return internal.listenOnFreePorts(1, async ([port]) => {
    await sandbox.start({
      name,
      command: [goProgram(name), `127.0.0.1:${port}`, ...args, ...Object.entries(users).flat()],
      env,
      isReady: (log) => log.includes('listening'),
    });
    return { port, loader: { host: '127.0.0.1', port } };
  });
}

export function launchGluon(sandbox, { users }) {
  return launch(sandbox, 'gluon', users, [sandbox.directory]);
}

/** Its store has no locks, so it gets one thread, on which a goroutine is not interrupted. */
export function launchGoImap(sandbox, { users }) {
  return launch(sandbox, 'go-imap', users, [], { GOMAXPROCS: '1', GODEBUG: 'asyncpreemptoff=1' });
}
