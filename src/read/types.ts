import type { Envelope } from '../mime/envelope.js';
import type { ImapPart } from '../mime/part.js';
import type { ResolveOptions } from '../options.js';

export interface ReadOptions extends ResolveOptions {
  /**
   * What becomes of the HTML's links to the message's own images: `'keep'` leaves them, `'data'` puts in `data:` URLs,
   * and a function gives the URL for each. Default: `'keep'`.
   */
  inlineImages?: 'keep' | 'data' | ((part: ImapPart) => string | Promise<string>);
  /** The most that `text`, and `html` with its `data:` URLs, may each take in UTF-8. Default: 16 MiB. */
  maxBodyBytes?: number;
}

/** A message ready to show. All of its text comes from the sender, so none of it is safe to show unescaped. */
export interface ImapMessage {
  url: string;
  /** For an attached message, `uid`, `flags` and `internalDate` are those of the message around it. */
  uid: number;
  /** As the server reports it. */
  size: number;
  flags: string[];
  /** When the server received the message. */
  internalDate: Date;
  envelope: Envelope;
  /** The message IDs of the References field, oldest first, in angle brackets. */
  references: string[];
  /** Made from the HTML, if the message has no plain text. */
  text: string;
  /** Only if the message has some. It is not sanitized. */
  html?: string;
  /** Whether a limit, or the server, left out some of the text, of the HTML or of the images to inline. */
  truncated: boolean;
  attachments: ImapPart[];
  /** The images that `html` shows. */
  inlineParts: ImapPart[];
}
