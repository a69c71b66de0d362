import type { Target } from '../call/target.js';
import { ImapUrlError } from '../errors.js';
import { findPart, findThunderbirdPart, type Part } from '../mime/part.js';
import { readSize } from '../mime/summary.js';
import { type FetchItem, simpleItem } from '../plan/fetch.js';
import type { Request } from '../plan/request.js';
import type { Fetched } from '../pool/job.js';
import { messageNotFound, withheld } from '../session/absence.js';
import { uidsAt } from '../session/positions.js';
import { existing } from '../session/search.js';
import { isContent, type Section, sectionOf } from '../url/section.js';
import type { ImapMailboxUrl, ImapMessageUrl } from '../url/types.js';
import type { Token } from '../wire/tokens.js';

/** A message, or a section of one, named by UID. */
export class Message<Url extends ImapMailboxUrl | ImapMessageUrl = ImapMessageUrl> {
  #tree?: Promise<Part>;
  #size?: Promise<number | undefined>;
  /** Answers that were asked for ahead and have not been taken yet, by the item's key. */
  #ahead?: Map<string, Promise<Fetched>>;

  constructor(
    readonly target: Target<Url>,
    readonly uid: number,
    /** Empty for the whole message. */
    readonly section: string,
  ) {}

  /** Finds the message, and asks at once for all that `request` has. Only curl's and Thunderbird's links need a reply. */
  static async locate(target: Target<ImapMessageUrl>, request?: Request): Promise<Message> {
    const { uid, mailIndex = 0, section = '', thunderbirdPart } = target.url;
    const message = new Message(target, uid ?? (await uidAt(target, mailIndex)), section);
    if (request?.kind === 'fetch') message.#askAhead(request.items);
    if (thunderbirdPart === undefined) return message;
    const part = findThunderbirdPart(await message.tree(), thunderbirdPart) ?? message.noPart(thunderbirdPart);
    return message.atSection(part.section);
  }

  /** Has items share the round trip of whatever else is asked for now. */
  #askAhead(items: readonly FetchItem[]): void {
    for (const item of items) {
      const answer = this.target.fetch(this.uid, item);
      // Whoever takes the answer gets its failure too.
      answer.catch(() => undefined);
      (this.#ahead ??= new Map()).set(item.key, answer);
    }
  }

  /** What was asked for ahead from the same offset, which may have another length. It stays to be taken by `fetch`. */
  peek(item: FetchItem): Promise<Fetched> | undefined {
    return this.#ahead?.get(item.key);
  }

  fetch(item: FetchItem): Promise<Fetched> {
    const answer = this.peek(item);
    this.#ahead?.delete(item.key);
    return answer ?? this.target.fetch(this.uid, item);
  }

  atSection(section: string): Message<Url> {
    const other = new Message(this.target, this.uid, section);
    other.#tree = this.#tree;
    return other;
  }

  get parsedSection(): Section {
    return sectionOf(this.section);
  }

  tree(): Promise<Part> {
    return (this.#tree ??= this.fetch(simpleItem('BODYSTRUCTURE')).then(({ value }) =>
      value === null ? this.missing('the structure') : readTree(value),
    ));
  }

  /** The part that the section belongs to. */
  async part(): Promise<Part> {
    return findPart(await this.tree(), this.parsedSection) ?? this.noPart();
  }

  /** The whole message's, as the server reports it. */
  size(): Promise<number | undefined> {
    return (this.#size ??= this.number(simpleItem('RFC822.SIZE')));
  }

  /** The section's, where the server reports one. It may be wrong. */
  async sectionSize(): Promise<number | undefined> {
    if (this.section === '') return this.size();
    return isContent(this.parsedSection) ? (await this.part()).size : undefined;
  }

  async number(item: FetchItem): Promise<number | undefined> {
    return readSize((await this.fetch(item)).value);
  }

  noPart(name = this.section): never {
    throw new ImapUrlError('PART_NOT_FOUND', `Message ${this.uid} has no part ${name}`, { remedy: 'describe' });
  }

  /** Fails for `what`, which the server did not give: as a message that is gone only if a search says so. */
  async missing(what: string): Promise<never> {
    const { target, uid } = this;
    const present = await target.inMailbox((mailbox) => existing(mailbox, [uid]));
    throw present.has(uid) ? withheld(`${what} of UID ${uid}`) : messageNotFound(target.url.mailbox, uid);
  }
}

/** The reader is loaded on first need, since it loads the charsets. */
export async function readTree(body: Token): Promise<Part> {
  return (await import('../mime/structure.js')).readStructure(body);
}

async function uidAt(target: Target<ImapMessageUrl>, index: number): Promise<number> {
  const [uid] = await target.inMailbox((mailbox) =>
    uidsAt(mailbox, (exists) => ({ first: index, last: Math.min(index, exists) })),
  );
  if (uid !== undefined) return uid;
  throw new ImapUrlError(
    'MESSAGE_NOT_FOUND',
    `${JSON.stringify(target.url.mailbox)} has fewer than ${index} messages.`,
  );
}
