import type { Envelope } from '../mime/envelope.js';
import type { HeaderField } from '../mime/header-list.js';
import type { ImapPart } from '../mime/part.js';
import type { ResolveOptions } from '../options.js';

/** The options of `readImapUrl`. */
export interface ReadOptions extends ResolveOptions {
  /**
   * What becomes of the HTML's links to the message's own images: `'keep'` leaves them, `'data'` puts in `data:` URLs,
   * and a function gives the URL for each. Default: `'keep'`.
   */
  inlineImages?: 'keep' | 'data' | ((part: ImapPart) => string | Promise<string>) | undefined;
  /** The most that `text`, and `html` with its `data:` URLs, may each take in UTF-8. Default: 16 MiB. */
  maxBodyBytes?: number | undefined;
}

/** A message ready to show. All of its text comes from the sender, so none of it is safe to show unescaped. */
export interface ImapMessage {
  /** The message's URL, with UIDVALIDITY. */
  url: string;
  /** For an attached message, `uid`, `flags` and `internalDate` are those of the message around it. */
  uid: number;
  /** As the server reports it. */
  size: number;
  /** Such as `\Seen`. */
  flags: string[];
  /** When the server received the message. */
  internalDate: Date;
  /** The date, subject, addresses and IDs, decoded. */
  envelope: Envelope;
  /** The message IDs of the References field, oldest first, in angle brackets. */
  references: string[];
  /** The header's fields, in order: the first 1,000, each cut at 16 KiB. */
  headers: HeaderField[];
  /** Made from the HTML, if the message has no plain text. */
  text: string;
  /** Only if the message has some. It is not sanitized. */
  html?: string;
  /** Whether a "show images" button is due: `html`, or a message shown inline, has or may have images on the web. */
  hasRemoteImages: boolean;
  /** Whether a limit, the server or a part that cannot be decoded left out some of the text, of the HTML or of the images to inline. */
  truncated: boolean;
  /** The files, other than images that only `html` is meant to show. */
  attachments: ImapPart[];
  /** The images that `html` shows. */
  inlineParts: ImapPart[];
}
