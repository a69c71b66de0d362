import { numberOf, type Token } from '../connection/tokens.js';
import { ImapUrlError } from '../errors.js';
import { findPart, findThunderbirdPart, type Part } from '../mime/part.js';
import { type FetchItem, simpleItem } from '../plan/fetch.js';
import { messageNotFound } from '../pool/fetch-batch.js';
import { search } from '../session/search.js';
import { type Section, sectionOf } from '../url/section.js';
import type { ImapMessageUrl } from '../url/types.js';
import type { Target } from './target.js';

/** A message, or a section of one, named by UID. */
export class Message {
  #tree?: Promise<Part>;

  constructor(
    readonly target: Target<ImapMessageUrl>,
    readonly uid: number,
    /** Empty for the whole message. */
    readonly section: string,
  ) {}

  /** The message, if the URL gives its UID and section outright. */
  static named(target: Target<ImapMessageUrl>): Message | undefined {
    const { uid, section = '', thunderbirdPart } = target.url;
    return uid === undefined || thunderbirdPart !== undefined ? undefined : new Message(target, uid, section);
  }

  /** Asks the server only for what curl's and Thunderbird's links leave open. */
  static async locate(target: Target<ImapMessageUrl>): Promise<Message> {
    const { uid, mailIndex = 0, section = '', thunderbirdPart } = target.url;
    const message = new Message(target, uid ?? (await uidAt(target, mailIndex)), section);
    if (thunderbirdPart === undefined) return message;
    const part = findThunderbirdPart(await message.tree(), thunderbirdPart) ?? message.noPart(thunderbirdPart);
    return message.atSection(part.section);
  }

  atSection(section: string): Message {
    const other = new Message(this.target, this.uid, section);
    other.#tree = this.#tree;
    return other;
  }

  get parsedSection(): Section {
    return sectionOf(this.section);
  }

  tree(): Promise<Part> {
    return (this.#tree ??= this.target
      .fetch(this.uid, simpleItem('BODYSTRUCTURE'))
      .then(({ value }) => (value === null ? this.gone() : readTree(value))));
  }

  /** The part that the section belongs to. */
  async part(): Promise<Part> {
    return findPart(await this.tree(), this.parsedSection) ?? this.noPart();
  }

  async number(item: FetchItem): Promise<number | undefined> {
    return numberOf((await this.target.fetch(this.uid, item)).value);
  }

  noPart(name = this.section): never {
    throw new ImapUrlError('PART_NOT_FOUND', `Message ${this.uid} has no part ${name}`, { remedy: 'describe' });
  }

  gone(): never {
    throw messageNotFound(this.target.url.mailbox, this.uid);
  }
}

/** The reader is loaded on first need, since it loads imapflow. */
export async function readTree(body: Token): Promise<Part> {
  return (await import('../mime/structure.js')).readStructure(body);
}

async function uidAt(target: Target<ImapMessageUrl>, index: number): Promise<number> {
  const [uid] = await target.inMailbox(async (session, { exists }) =>
    index > exists ? [] : search(session, `${index}`),
  );
  if (uid !== undefined) return uid;
  throw new ImapUrlError(
    'MESSAGE_NOT_FOUND',
    `${JSON.stringify(target.url.mailbox)} has fewer than ${index} messages.`,
  );
}
