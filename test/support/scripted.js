import { onTestFinished } from 'vitest';
import { CREDENTIALS, scriptedServer } from './scripted-server.js';
import { testResolver } from './suite.js';

/** A scripted server and a resolver for it, both for one test. `resolve` takes a path such as "/INBOX/;UID=5". */
export async function scripted(answer, { greeting, ...options } = {}) {
  const server = await scriptedServer(answer, greeting);
  const resolver = testResolver({ credentials: CREDENTIALS, ...options });
  onTestFinished(() => server.stop());
  return Object.assign(server, { resolver, resolve: (path, more) => resolver.resolve(server.url + path, more) });
}
