import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { transformSync } from 'esbuild';
import * as library from 'imap-url';

const manual = readFileSync(new URL('../../docs/webmail.md', import.meta.url), 'utf8');
const blocks = [...manual.matchAll(/^```(\w+)\n(.*?)^```/gms)];

/** The function of this name in docs/webmail.md. */
export function documented(name) {
  const [, loader, source] = blocks.find(([block]) => block.includes(`export function ${name}(`));
  const module = { exports: {} };
  const require = createRequire(import.meta.url);
  const { code } = transformSync(source, { loader, format: 'cjs' });
  new Function('module', 'require', code)(module, (name) => (name === 'imap-url' ? library : require(name)));
  return module.exports[name];
}

/** Starts the backend of docs/webmail.md for alice. A request signs in by the cookie "user=alice". */
export async function startWebmail(server) {
  const alice = server.options.credentials.find(({ user }) => user === 'alice');
  const authenticate = async ({ headers }) => (headers.cookie === 'user=alice' ? alice : undefined);
  const options = { allowHosts: ['localhost'], connectTo: server.options.connectTo };
  const [, , page] = blocks.find(([, language]) => language === 'html');
  const backend = documented('createWebmail')(authenticate, options, page);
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
