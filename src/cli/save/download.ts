import { ImapUrlError } from '../../errors.js';
import { KIB } from '../../limits.js';
import { parseImapUrl } from '../../url/parse.js';
import type { ImapMessageUrl } from '../../url/types.js';
import type { Call } from '../calls.js';
import { isWholeMessage } from '../messages.js';

/** Most mail is smaller, and a thousand of these fit in memory. */
const HEAD_BYTES = 64 * KIB;

/** Counts the bytes that have been transferred. */
export type Meter = (bytes: number) => void;

export interface Download {
  head: Buffer;
  /** The whole message, if there is more than `head`. The rest is fetched as this is read. */
  stream?: AsyncIterable<Buffer>;
}

/** The call for a whole message, by its UID and UIDVALIDITY, so that a name or a second request means the same one. */
export async function pinned(message: Call<ImapMessageUrl>): Promise<Call<ImapMessageUrl>> {
  const { resolver, url, options } = message;
  if (!isWholeMessage(url)) {
    throw new ImapUrlError('INVALID_URL', 'The URL names a part; save it with --attachments, or fetch it with -o.');
  }
  if (url.urlauth || (url.uid !== undefined && url.uidValidity !== undefined)) return message;
  const body = parseImapUrl((await resolver.describe(url, options)).url) as ImapMessageUrl;
  return { ...message, url: { ...body, section: undefined } };
}

export async function startDownload(message: Call<ImapMessageUrl>, meter: Meter): Promise<Download> {
  const { resolver, url, options } = message;
  // A signature covers no range.
  if (url.urlauth) return { head: Buffer.alloc(0), stream: metered(message, meter) };
  const head = await resolver.resolve({ ...url, partial: { offset: 0, length: HEAD_BYTES } }, options);
  meter(head.length);
  return head.length < HEAD_BYTES ? { head } : { head, stream: withRest(head, message, meter) };
}

/** The rest starts at the head's last byte. Some servers give an expunged message as an empty one, which this shows. */
async function* withRest(head: Buffer, message: Call<ImapMessageUrl>, meter: Meter): AsyncGenerator<Buffer> {
  const offset = head.length - 1;
  let found = false;
  yield head.subarray(0, offset);
  for await (const chunk of metered({ ...message, url: { ...message.url, partial: { offset } } }, meter)) {
    found = true;
    yield chunk;
  }
  if (!found) throw new ImapUrlError('MESSAGE_NOT_FOUND', 'The message was moved or deleted during its download.');
}

export async function* metered({ resolver, url, options }: Call, meter: Meter): AsyncGenerator<Buffer> {
  for await (const chunk of resolver.stream(url, options) as AsyncIterable<Buffer>) {
    meter(chunk.length);
    yield chunk;
  }
}
