import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createResolver, formatImapUrl, imapErrorResponse, parseImapUrl } from 'imap-url';

const PAGE = 50;
const MAX_STATE_BYTES = 4 * 2 ** 20;
/** Less than the time after which a reverse proxy usually gives up on a request. */
const SYNC_WAIT = 25_000;

const PRIVATE = { 'Cache-Control': 'private, no-store', 'X-Content-Type-Options': 'nosniff' };
const UNREACHABLE = 'The mail server cannot be reached.';
const SENTENCES = {
  CONNECTION_FAILED: UNREACHABLE,
  CONNECTION_LOST: UNREACHABLE,
  TIMEOUT: UNREACHABLE,
  AUTH_FAILED: 'The mail server has refused your login.',
  INVALID_URL: 'That address is not valid.',
  MAILBOX_NOT_FOUND: 'That folder no longer exists.',
  MESSAGE_NOT_FOUND: 'That message is no longer here.',
  STALE_URL: 'That message is no longer here.',
  OUTCOME_UNKNOWN: 'The mail server did not answer, so that may or may not have been done.',
};

/**
 * `authenticate` turns a request into `{ url, credentials }`: the signed-in user's server URL and login.
 * `options` are the resolver's, such as `allowHosts`. They must hold no credentials.
 */
export function createWebmail(authenticate, options) {
  const mail = createResolver(options);

  async function handle(request, signal) {
    const account = await authenticate(request);
    if (!account) return refusal(401, 'Please sign in.');
    const { method, headers } = request;
    // Another site can make a browser post here, but cannot add a header unless CORS lets it, and nothing here does.
    if (method === 'POST' && !headers['x-webmail']) return refusal(403, 'That request came from another site.');

    const server = parseImapUrl(account.url);
    const folderUrl = (mailbox) => formatImapUrl({ ...server, mailbox });
    const root = formatImapUrl(server);
    const { pathname, searchParams: query } = new URL(request.url, 'http://localhost');
    const { url = root, folder = '', search = '', after, images, wait } = Object.fromEntries(query);
    // `root` ends in a slash, so this rules out any other host, port or user, and a password to be guessed.
    if (!url.startsWith(root)) return refusal(403, 'That address is not in your account.');

    // A read ends when the browser leaves, but a change is seen through.
    const change = { credentials: account.credentials };
    const call = { ...change, signal };
    const folders = async (more) => (await all(mail.list(root, { ...call, ...more }))).sort(inboxFirst);

    switch (`${method === 'HEAD' ? 'GET' : method} ${pathname}`) {
      case 'GET /':
        return file('page.html', 'text/html');
      case 'GET /page.css':
        return file('page.css', 'text/css');
      case 'GET /page.js':
      case 'GET /sync.js':
        return file(pathname.slice(1), 'text/javascript');
      case 'GET /folders':
        return json(await folders({ counts: true }));
      case 'GET /list': {
        // Unlike an offset, `after` repeats no row when mail has arrived since the last page.
        const page = { ...call, kind: 'message', order: 'newest', after, limit: PAGE + 1, preview: true };
        const messages = await all(mail.list(folderUrl(folder), page));
        return rows({ messages: messages.slice(0, PAGE), truncated: messages.length > PAGE });
      }
      case 'GET /search':
        return rows(await mail.searchAccount(root, { text: search }, { ...call, limit: PAGE, preview: true }));
      case 'GET /thread':
        return rows(await mail.thread(url, { ...call, preview: true }));
      case 'GET /message': {
        // A row has a URL, which names a place. A bookmark has a link, whose fragment finds the message after a move.
        const link = await (url.includes('#') ? mail.locate(url, call) : mail.link(url, call));
        const [message, destinations] = await Promise.all([mail.read(link, call), folders()]);
        const { envelope, internalDate, attachments, hasRemoteImages } = message;
        const place = withFolder({ url: message.url, link, destinations });
        return json({ ...place, envelope, internalDate, attachments, hasRemoteImages });
      }
      case 'GET /body': {
        const page = await mail.fetch(url, { ...call, method, headers, render: true, remoteImages: images === 'true' });
        // A failed response has the error's code as its body, which the frame would show.
        return page.status < 400 ? page : refusal(page.status, sentenceFor(await page.text()));
      }
      case 'GET /part':
        return mail.fetch(url, { ...call, method, headers });
      case 'POST /sync': {
        // The state is too long for a query. The library checks it, once its length is known to be safe to read.
        if (!(Number(headers['content-length']) <= MAX_STATE_BYTES)) return refusal(413, 'That request is too large.');
        const since = { state: await text(request), wait: wait === 'true' ? SYNC_WAIT : 0 };
        const { events, state, failed } = await mail.sync(root, { ...call, ...since });
        // An error's message tells of servers and accounts, so only the names of the failed folders go out.
        return json({ events: events.map(withFolder), state, failed: failed.map(folderOf) });
      }
      case 'POST /flag':
        return json(await mail.flag(url, { ...change, add: query.getAll('add'), remove: query.getAll('remove') }));
      case 'POST /move':
        return json({ url: await mail.move(url, folderUrl(folder), change) });
      default:
        return new Response('There is no such page.', { status: 404 });
    }
  }

  return createServer(async (request, response) => {
    const left = new AbortController();
    response.on('close', () => left.abort());
    try {
      const answer = await handle(request, left.signal).catch(failure);
      response.writeHead(answer.status, Object.fromEntries(answer.headers));
      await pipeline(answer.body ?? [], response);
    } catch (error) {
      if (!left.signal.aborted && error.code !== 'ERR_STREAM_PREMATURE_CLOSE') console.error(error);
      // The browser must not take a broken body for a whole one.
      response.destroy();
    }
  }).on('close', () => mail.close());
}

const inboxFirst = (a, b) => (b.role === 'inbox') - (a.role === 'inbox') || a.name.localeCompare(b.name);
const folderOf = ({ url }) => parseImapUrl(url).mailbox;
const withFolder = (entry) => ({ ...entry, folder: folderOf(entry) });
const json = (value) => Response.json(value, { headers: PRIVATE });
const rows = ({ messages, truncated }) => json({ messages: messages.map(withFolder), truncated });
const refusal = (status, sentence) => new Response(sentence, { status, headers: PRIVATE });
const sentenceFor = (code) => SENTENCES[code] ?? 'The mail server could not do that.';

/** Retry-After tells the page that it may ask again by itself. A refused login, for one, must not be repeated. */
function failure(error) {
  const { status, headers } = imapErrorResponse(error);
  const response = refusal(status, sentenceFor(error.code));
  if (error.retryable) response.headers.set('Retry-After', headers.get('Retry-After') ?? '2');
  return response;
}

async function file(name, type) {
  const headers = {
    'Content-Type': `${type}; charset=utf-8`,
    // No other site may frame the page, and trick a click out of its reader.
    'Content-Security-Policy': "default-src 'self'; frame-ancestors 'none'",
  };
  return new Response(await readFile(new URL(name, import.meta.url)), { headers });
}

async function all(entries) {
  const list = [];
  for await (const entry of entries) list.push(entry);
  return list;
}
