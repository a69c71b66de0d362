import { hasCode, ImapUrlError, type ImapUrlErrorCode } from '../errors.js';
import type { Remedy } from '../remedies.js';
import { parseImapUrl } from '../url/parse.js';
import type { ImapUrl } from '../url/types.js';

/** A refusal that says where to ask instead (RFC 2221, RFC 2193). */
export class Referral extends ImapUrlError {
  readonly #urls: string;

  constructor(urls: string, code: ImapUrlErrorCode, problem: string, details: { serverText: string; remedy?: Remedy }) {
    super(code, problem, details);
    this.#urls = urls;
  }

  /** The IMAP URLs among those given, most preferred first. */
  destinations(): ImapUrl[] {
    return this.#urls.split(' ', 10).flatMap((text) => {
      try {
        return [parseImapUrl(text)];
      } catch (error) {
        if (hasCode(error, 'INVALID_URL')) return [];
        throw error;
      }
    });
  }
}
