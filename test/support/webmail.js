import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { transformSync } from 'esbuild';
import { formatImapUrl } from 'imap-url';
import { createWebmail } from '../../docs/example/backend.js';

const manual = readFileSync(new URL('../../docs/webmail.md', import.meta.url), 'utf8');
const blocks = [...manual.matchAll(/^```(\w+)\n(.*?)^```/gms)];

/** The function of this name in docs/webmail.md. */
export function documented(name) {
  const [, loader, source] = blocks.find(([block]) => block.includes(`export function ${name}(`));
  const module = { exports: {} };
  const require = createRequire(import.meta.url);
  const { code } = transformSync(source, { loader, format: 'cjs' });
  new Function('module', 'require', code)(module, require);
  return module.exports[name];
}

/** Starts the example's backend for alice. A request signs in by the cookie "user=alice". */
export async function startWebmail(server, { connectTo } = server.options) {
  const credentials = server.options.credentials.find(({ user }) => user === 'alice');
  const { host, port, user } = credentials;
  const alice = { url: formatImapUrl({ host, port, user }), credentials };
  const authenticate = async ({ headers }) => (headers.cookie === 'user=alice' ? alice : undefined);
  const options = { allowHosts: ['localhost'], connectTo };
  const backend = createWebmail(authenticate, options);
  const requests = [];
  await once(backend.on('request', ({ url }) => requests.push(url)).listen(0, '127.0.0.1'), 'listening');
  const origin = `http://127.0.0.1:${backend.address().port}`;
  return {
    origin,
    alice,
    backend,
    requests,
    link: (path, url) => `${origin}${path}${url ? `?url=${encodeURIComponent(url)}` : ''}`,
    async stop() {
      backend.close().closeAllConnections();
      await once(backend, 'close');
    },
  };
}
