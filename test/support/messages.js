import { createCipheriv } from 'node:crypto';
import { readFileSync } from 'node:fs';

export function fixture(path) {
  return readFileSync(new URL(`../../fixtures/messages/${path}`, import.meta.url));
}

/** A message of exactly `size` bytes, if that is given, in which no two lines are alike. */
export function plainMessage(subject, size) {
  const head = `From: stores@example.org\r\nSubject: ${subject}\r\n\r\n`;
  if (size === undefined) return Buffer.from(`${head}Body of ${subject}.\r\n`);
  const message = Buffer.alloc(size, '.');
  for (let at = message.write(head); at < size - 160; at += 78) {
    message.write(`${subject} ${at}`, at, 76);
    message.write('\r\n', at + 76);
  }
  message.write('\r\n', size - 2);
  return message;
}

/** `size` bytes that look random and are the same on every run, and a message that has them as its part 2. */
export function attachmentMessage(size, type = 'application/octet-stream') {
  const bytes = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(size));
  const lines = [
    ...[
      'Subject: Attachment',
      'MIME-Version: 1.0',
      'Content-Type: multipart/mixed; boundary=b',
      '',
      '--b',
      '',
      'See below.',
    ],
    ...['--b', `Content-Type: ${type}`, 'Content-Transfer-Encoding: base64', ''],
    bytes.toString('base64').replace(/.{75}/g, '$&\r\n'),
    ...['--b--', ''],
  ];
  return { bytes, raw: Buffer.from(lines.join('\r\n')) };
}

/** What fixtures/messages/mime holds in its binary attachments. */
export const COUNTING_BYTES = Buffer.from(Array.from({ length: 1000 }, (_, index) => index % 256));
