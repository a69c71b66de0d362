import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { createResolver, imapErrorResponse, withImapSearch } from 'imap-url';

const MAX_ROWS = 1000;
const PRIVATE = { 'Cache-Control': 'private, no-store' };

/**
 * `authenticate` turns a request into `{ url, credentials }`: the signed-in user's server URL and login.
 * `options` are the resolver's, such as `allowHosts`. They must hold no credentials.
 */
export function createWebmail(authenticate, options) {
  const mail = createResolver(options);

  async function handle(request, signal) {
    const account = await authenticate(request);
    if (!account) return new Response('Sign in', { status: 401 });
    const { method, headers } = request;
    // Another site can make a browser post here, but cannot add a header unless CORS lets it, and nothing here does.
    if (method === 'POST' && !headers['x-webmail']) return new Response('Cross-site request', { status: 403 });

    // Only this user's credentials, so a URL that names anyone else gets nothing.
    const call = { credentials: account.credentials, signal };
    const { pathname, searchParams: query } = new URL(request.url, 'http://localhost');
    const { url = '', to = '', search, after, limit, images } = Object.fromEntries(query);

    switch (`${method === 'HEAD' ? 'GET' : method} ${pathname}`) {
      case 'GET /':
        return file('page.html', 'text/html');
      case 'GET /page.js':
        return file('page.js', 'text/javascript');
      case 'GET /page.css':
        return file('page.css', 'text/css');
      case 'GET /folders':
        return json(await all(mail.list(account.url, { ...call, counts: true })));
      case 'GET /list': {
        const found = search ? withImapSearch(url, { text: search }) : url;
        // Unlike an offset, `after` repeats no row when mail has arrived since the last page.
        const page = { order: 'newest', after, limit: Math.min(Number(limit ?? 50), MAX_ROWS), preview: true };
        const [total, messages] = await Promise.all([
          mail.count(found, call),
          all(mail.list(found, { ...call, ...page })),
        ]);
        return json({ total, messages });
      }
      case 'GET /message': {
        const { envelope, internalDate, attachments, hasRemoteImages } = await mail.read(url, call);
        return json({ envelope, internalDate, attachments, hasRemoteImages });
      }
      case 'GET /body':
        return mail.fetch(url, { ...call, method, headers, render: true, remoteImages: images === 'true' });
      case 'GET /part':
        return mail.fetch(url, { ...call, method, headers });
      case 'GET /events':
        // A bad URL must fail now, while it can still become a status.
        await mail.count(url, call);
        return eventStream(mail.watch(url, { ...call, after }));
      case 'POST /flag':
        return json(await mail.flag(url, { ...call, add: query.getAll('add'), remove: query.getAll('remove') }));
      case 'POST /move':
        return json({ url: await mail.move(url, to, call) });
      default:
        return new Response('Not found', { status: 404 });
    }
  }

  return createServer(async (request, response) => {
    const left = new AbortController();
    response.on('close', () => left.abort());
    try {
      const answer = await handle(request, left.signal).catch(imapErrorResponse);
      response.writeHead(answer.status, Object.fromEntries(answer.headers));
      await pipeline(answer.body ?? [], response);
    } catch (error) {
      if (!left.signal.aborted && error.code !== 'ERR_STREAM_PREMATURE_CLOSE') console.error(error);
      // The browser must not take a broken body for a whole one.
      response.destroy();
    }
  }).on('close', () => mail.close());
}

async function file(name, type) {
  const headers = {
    'Content-Type': `${type}; charset=utf-8`,
    // No other site may frame the page, and trick a click out of its reader.
    'Content-Security-Policy': "default-src 'self'; frame-ancestors 'none'",
  };
  return new Response(await readFile(new URL(name, import.meta.url)), { headers });
}

function json(value) {
  return Response.json(value, { headers: PRIVATE });
}

function eventStream(events) {
  async function* lines() {
    yield Buffer.from(': watching\n\n');
    for await (const event of events) yield Buffer.from(`data: ${JSON.stringify(event)}\n\n`);
  }
  return new Response(lines(), { headers: { ...PRIVATE, 'Content-Type': 'text/event-stream' } });
}

async function all(entries) {
  const list = [];
  for await (const entry of entries) list.push(entry);
  return list;
}
