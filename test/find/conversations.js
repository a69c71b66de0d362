import { seeded } from '../support/seeded.js';
import { mail } from './mail.js';

/**
 * Mail with missing parents, junk IDs, IDs that hold or resemble others, loops, forged IDs and copies. Each message is
 * `{ subject, ids, raw, seconds, mailboxes }`, and its subject is its own. They are in the order of their dates.
 */
export function generateMail(seed, count, mailboxes) {
  const { below, pick } = seeded(seed);
  const idOf = (number) => `<${number % 7 === 6 ? `M${number - 1}` : `m${number}`}@example.org>`;
  const messages = [];
  for (let number = 0; number < count; number++) {
    const parent = below(3) > 0 ? messages[messages.length - 1 - below(8)] : undefined;
    const own = pick([...Array(12).fill(idOf(number)), undefined, '<yes>', idOf(below(count))]);
    const ancestors = parent ? [...parent.references, parent.own].filter(Boolean) : [];
    // A later message as a reference can close a loop.
    const odd = pick([
      ...Array(9).fill([]),
      ['<yes>'],
      [idOf(number + below(4))],
      [`<x${idOf(below(count)).slice(1)}`],
    ]);
    const references = [...(below(4) > 0 ? ancestors : []), ...odd];
    const inReplyTo = below(5) > 0 ? parent?.own : undefined;
    const subject = `Mail ${number}`;
    const raw = mail({
      Date: new Date(Date.UTC(2024, 0, 1, number)).toUTCString(),
      Subject: subject,
      'Message-ID': own,
      'In-Reply-To': inReplyTo && `${inReplyTo} (Ann's message)`,
      References: references.join('\r\n '),
    });
    const places = pick([0, 1, 1, 1, 1, 1, own ? 2 : 1]);
    const stored = Array.from({ length: places }, () => pick(mailboxes));
    const ids = [own, inReplyTo, ...references].filter((id) => id?.includes('@'));
    messages.push({ subject, own, references, ids, raw, seconds: below(1000), mailboxes: stored });
  }
  return messages.filter((message) => message.mailboxes.length > 0);
}

/** The subjects of the messages that shared IDs join to this one. */
export function conversationOf(message, all) {
  const members = new Set([message]);
  for (const member of members) {
    for (const other of all) if (other.ids.some((id) => member.ids.includes(id))) members.add(other);
  }
  return all.filter((each) => members.has(each)).map(({ subject }) => subject);
}
