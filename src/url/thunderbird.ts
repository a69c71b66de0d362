/** Thunderbird's links: /fetch>UID>{delimiter}{mailbox}>{uid}, and ?part=1.2&filename=... for a part. */

import { decodeMailboxName, encodeMailboxName, normalizeMailboxName } from './mailbox-name.js';
import { parseNumber, parseSectionValue } from './parameters.js';
import { percentDecode, percentEncode } from './percent.js';
import { isPartNumber } from './section.js';
import { fail, type Span } from './span.js';
import type { ImapMessageUrl, ImapServerUrl } from './types.js';

export const THUNDERBIRD_PATH = /^\/fetch(?:>|%3E)UID(?:>|%3E)/i;

export function parseThunderbird(server: ImapServerUrl, path: Span, query: Span | undefined): ImapMessageUrl {
  const [, delimiter = '', name = '', uid = '', section] =
    /^\/fetch>UID>([ -~])(.+)>(\d+)(?:\/;section=([\d.]+))?\/?$/is.exec(percentDecode(path, 'the link')) ??
    fail(path, 'write a Thunderbird link as in /fetch>UID>/INBOX>345');
  const mailbox = mailboxName(name, delimiter);
  if (/[\0\r\n]/.test(mailbox)) fail(path, 'the mailbox name cannot hold NUL or a line break; remove it');
  const url: ImapMessageUrl = {
    ...server,
    kind: 'message',
    mailbox,
    uid: parseNumber({ text: uid, at: path.at }, 'UID', 1, false),
  };
  if (section !== undefined) return { ...url, section: parseSectionValue({ text: section, at: path.at }, false) };

  const part = query && /(?:^|[&?])part=([^&?]*)/i.exec(query.text)?.[1];
  if (!query || part === undefined || part === '0') return url;
  if (!isPartNumber(part) || !/^1(?:\.|$)/.test(part)) fail(query, 'write a Thunderbird part as in part=1.2');
  // Thunderbird calls the message's body 1. Only a multipart has a second child, so 1.2 is always section 2; any
  // other number depends on where the message holds other messages.
  const child = /^1\.(?!1$)(\d+)$/.exec(part)?.[1];
  return child === undefined ? { ...url, thunderbirdPart: part } : { ...url, section: child };
}

export function formatThunderbird(mailbox: string, uid: string, part: string): string {
  return `/fetch%3EUID%3E/${percentEncode(encodeMailboxName(mailbox))}%3E${uid}?part=${percentEncode(part)}`;
}

/**
 * Under another delimiter than "/", Thunderbird may write that delimiter as "/", and writes a slash as "^" and a
 * caret as "^^". The delimiters "^" and "|" stand for unknown and none.
 */
function mailboxName(written: string, delimiter: string): string {
  const escapes: Record<string, string> = { '/': '^|'.includes(delimiter) ? '/' : delimiter, '^': '/', '^^': '^' };
  const name = delimiter === '/' ? written : written.replace(/\^\^?|\//g, (escape) => escapes[escape] ?? escape);
  return normalizeMailboxName(decodeMailboxName(name) ?? name);
}
