import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { transformSync } from 'esbuild';
import * as library from 'imap-url';

/** Starts the backend of docs/webmail.md for alice. A request signs in by the cookie "user=alice". */
export async function startWebmail(server) {
  const page = readFileSync(new URL('../../docs/webmail.md', import.meta.url), 'utf8');
  const { code } = transformSync(/```ts\n(.*?)```/s.exec(page)[1], { loader: 'ts', format: 'cjs' });
  const module = { exports: {} };
  const require = createRequire(import.meta.url);
  new Function('module', 'require', code)(module, (name) => (name === 'imap-url' ? library : require(name)));

  const alice = server.options.credentials.find(({ user }) => user === 'alice');
  const authenticate = async ({ headers }) => (headers.cookie === 'user=alice' ? alice : undefined);
  const backend = module.exports.createWebmail(authenticate, {
    allowHosts: ['localhost'],
    connectTo: server.options.connectTo,
  });
  const requests = [];
  await once(backend.on('request', ({ url }) => requests.push(url)).listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${backend.address().port}`;
  return {
    origin,
    requests,
    link: (path, url) => `${origin}${path}${url ? `?url=${encodeURIComponent(url)}` : ''}`,
    async stop() {
      backend.close().closeAllConnections();
      await once(backend, 'close');
    },
  };
}
