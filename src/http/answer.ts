import type { Target } from '../call/target.js';
import { tooLarge } from '../download/chunks.js';
import { type Content, heldContent } from '../download/content.js';
import { type Range, WHOLE } from '../plan/fetch.js';
import { FIRST_WINDOW_BYTES, MAX_WINDOW_BYTES } from '../plan/request.js';
import { Bytes } from '../wire/bytes.js';
import { Body } from './body.js';
import { type Conditions, failsPrecondition, isNotModified, requestedRange } from './request.js';
import type { Resource } from './resource.js';
import { describingHeaders, SECURITY_HEADERS } from './safe-headers.js';

export type Finder = (target: Target, wantsBytes: boolean) => Promise<Resource>;

interface Answer {
  status: number;
  headers: Record<string, string>;
  length?: number;
  body?: Body;
}

/** Content of up to this size is read whole before the headers go out, which is the quickest way to its exact length. */
const SMALL_BYTES = MAX_WINDOW_BYTES;
/** The most to hold if the server's size was wrong. */
const HELD_BYTES = SMALL_BYTES + FIRST_WINDOW_BYTES;

export async function answer(target: Target, find: Finder, head: boolean, conditions: Conditions): Promise<Answer> {
  const { range, ifMatch, ifNoneMatch } = conditions;
  const resource = await find(target, !head && (range ?? ifMatch ?? ifNoneMatch) === undefined);
  const { etag } = resource;
  // "no-cache" makes the browser ask each time, so access is checked each time.
  const common = (): Record<string, string> => ({
    ...SECURITY_HEADERS,
    ...(resource.policy && { 'Content-Security-Policy': resource.policy() }),
    'Cache-Control': `private, ${etag ? 'no-cache' : 'no-store'}`,
    ...(etag && { ETag: etag }),
  });
  if (failsPrecondition(conditions, etag)) return { status: 412, headers: common() };
  if (isNotModified(conditions, etag)) return { status: 304, headers: common() };

  const content = await resource.open();
  const headers = { ...common(), ...describingHeaders(resource.description), 'Accept-Ranges': 'bytes' };
  const maxBytes = target.settings.hasMaxBytes ? target.settings.maxBytes : Infinity;
  const allowed = (length: number | undefined): number | undefined => {
    if (length !== undefined && length > maxBytes) throw tooLarge(maxBytes);
    return length;
  };
  const storedSize = content.storedSize ?? (await content.guess?.()) ?? 0;
  const startWhole = (): Promise<Body> =>
    Body.start(
      content.read(WHOLE, FIRST_WINDOW_BYTES),
      maxBytes,
      storedSize <= SMALL_BYTES ? HELD_BYTES : FIRST_WINDOW_BYTES,
    );

  if (head) {
    const length = (await content.measure()) ?? (storedSize <= SMALL_BYTES ? (await startWhole()).length : undefined);
    return { status: 200, headers, length: allowed(length) };
  }
  const fit = requestedRange(conditions, etag);
  if (!fit) {
    // Asked later, the length would wait behind a window, or take a connection of its own.
    const measured = storedSize > SMALL_BYTES ? allowed(await content.measure()) : undefined;
    const body = await startWhole();
    return { status: 200, headers, length: body.length ?? measured, body };
  }
  const { size, span, body } = await startRange(content, fit, maxBytes);
  if (!span) return { status: 416, headers: { ...common(), 'Content-Range': `bytes */${size}` } };
  return {
    status: 206,
    headers: { ...headers, 'Content-Range': `bytes ${span.offset}-${span.offset + span.length - 1}/${size}` },
    length: allowed(span.length),
    body: await body,
  };
}

/** The content's exact size, the range within that, and its body. */
async function startRange(
  content: Content,
  fit: (size: number) => Range | undefined,
  maxBytes: number,
): Promise<{ size: number; span?: Range; body?: Promise<Body> }> {
  const start = (source: Content, size: number): Awaited<ReturnType<typeof startRange>> => {
    const span = fit(size);
    const body = span && Body.start(source.read(span, FIRST_WINDOW_BYTES), maxBytes, FIRST_WINDOW_BYTES);
    // It may never be waited for.
    body?.catch(() => undefined);
    return { size, span, body };
  };
  // The server's size is nearly always right, so the bytes are asked for together with its check.
  const guess = await content.guess?.();
  const early = guess === undefined ? undefined : start(content, guess);
  const size = await content.measure();
  if (size !== undefined) return early?.size === size ? early : start(content, size);

  // Only reading it through can tell, and what is small need not be read again.
  let held: Buffer[] | undefined = [];
  let length = 0;
  for await (const chunk of content.read(WHOLE, MAX_WINDOW_BYTES)) {
    length += chunk.length;
    if (length > HELD_BYTES) held = undefined;
    held?.push(chunk);
  }
  return start(held ? heldContent(new Bytes(held)) : content, length);
}
