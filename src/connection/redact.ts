import { MASK, quote } from '../plan/step.js';
import { bytesToText, textToBytes } from '../url/utf8.js';

const MAX_LENGTH = 400;

/** Makes a server's words fit for an error or a log: servers echo what they were sent, and may be hostile. */
export function redact(bytes: string, secrets: Iterable<string>): string {
  let text = bytes;
  for (const secret of [...secrets].map(textToBytes).sort((a, b) => b.length - a.length)) {
    if (secret) text = text.replaceAll(quote(secret).slice(1, -1), MASK).replaceAll(secret, MASK);
  }
  text = bytesToText(text.slice(0, 4 * MAX_LENGTH))
    // A URLAUTH token, and a password in a URL
    .replace(/(?<=:)[0-9a-f]{32,}|(?<=:\/\/[^ /:@]*:)[^ /]*(?=@)/gi, MASK)
    .replace(/[\p{Control}\p{Format}\p{Surrogate}]/gu, ' ')
    .trim();
  return text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH)}...` : text;
}
