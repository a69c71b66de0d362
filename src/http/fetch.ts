import { ImapUrlError, invalidOption } from '../errors.js';
import type { FetchOptions } from '../options.js';
import { WHOLE } from '../plan/fetch.js';
import { tooLarge } from '../resolver/chunks.js';
import type { Content } from '../resolver/content.js';
import type { Settings } from '../resolver/settings.js';
import { detach } from '../resolver/stream.js';
import type { Target } from '../resolver/target.js';
import { FIRST_WINDOW_BYTES } from '../resolver/windows.js';
import { Body } from './body.js';
import { failureResponse } from './failure.js';
import { type Conditions, conditionsOf, isNotModified, requestedRange } from './request.js';
import { findResource, type Resource } from './resource.js';
import { describingHeaders, SECURITY_HEADERS } from './safe-headers.js';

interface Answer {
  status: number;
  headers: Record<string, string>;
  length?: number;
  body?: Body;
}

/** Rejects only on an abort. `logger` is the resolver's, for failures that come before the options are read. */
export async function fetch(
  open: () => Target,
  options: FetchOptions | undefined,
  logger: Settings['logger'],
  find: (target: Target) => Promise<Resource> = findResource,
): Promise<Response> {
  const method = String(options?.method ?? 'GET').toUpperCase();
  let cancel: (() => void) | undefined;
  const end = (error?: unknown): void => {
    cancel?.();
    if (!(error instanceof ImapUrlError)) return;
    (options?.logger ?? logger)?.warn?.({ code: error.code, detail: error.message }, 'imap fetch failed');
  };

  try {
    if (method !== 'GET' && method !== 'HEAD') invalidOption('method', 'must be GET or HEAD');
    const target = open();
    cancel = detach(target);
    const conditions = conditionsOf(options?.headers);
    const { status, headers, length, body } = await answer(target, await find(target), method === 'HEAD', conditions);
    if (length !== undefined) headers['Content-Length'] = String(length);
    // A body that is already read has nothing left to cancel, even if nobody consumes it.
    if (!body || body.length !== undefined) end();
    return new Response(body?.toStream(length, end), { status, headers });
  } catch (error) {
    end(error);
    if (error instanceof ImapUrlError) return failureResponse(error.code, method === 'HEAD');
    throw error;
  }
}

async function answer(target: Target, resource: Resource, head: boolean, conditions: Conditions): Promise<Answer> {
  const { etag } = resource;
  // "no-cache" makes the browser ask each time, so access is checked each time.
  const common = {
    ...SECURITY_HEADERS,
    'Cache-Control': `private, ${etag ? 'no-cache' : 'no-store'}`,
    ...(etag && { ETag: etag }),
  };
  if (isNotModified(conditions, etag)) return { status: 304, headers: common };

  const content = await resource.open();
  const headers = { ...common, ...describingHeaders(resource.description), 'Accept-Ranges': 'bytes' };
  const maxBytes = target.settings.hasMaxBytes ? target.settings.maxBytes : Infinity;
  const allowed = (length: number | undefined): number | undefined => {
    if (length !== undefined && length > maxBytes) throw tooLarge(maxBytes);
    return length;
  };
  const start = (range = WHOLE): Promise<Body> => Body.start(content.read(range, FIRST_WINDOW_BYTES), maxBytes);

  if (head) return { status: 200, headers, length: allowed((await content.measure()) ?? (await start()).length) };

  const fit = requestedRange(conditions, etag);
  if (!fit) {
    const body = await start();
    return { status: 200, headers, length: allowed(body.length ?? (await content.measure())), body };
  }
  const size = (await content.measure()) ?? (await count(content));
  const range = fit(size);
  if (!range) return { status: 416, headers: { ...common, 'Content-Range': `bytes */${size}` } };
  return {
    status: 206,
    headers: { ...headers, 'Content-Range': `bytes ${range.offset}-${range.offset + range.length - 1}/${size}` },
    length: allowed(range.length),
    body: await start(range),
  };
}

/** Reads the content through, without holding it. */
async function count(content: Content): Promise<number> {
  let length = 0;
  for await (const chunk of content.read(WHOLE, FIRST_WINDOW_BYTES)) length += chunk.length;
  return length;
}
