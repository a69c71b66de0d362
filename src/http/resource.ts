import { createHash } from 'node:crypto';
import { identityOf } from '../auth/credentials.js';
import { isKind, isSigned } from '../call/open.js';
import type { Target } from '../call/target.js';
import { type Content, messageContent } from '../download/content.js';
import { Message } from '../download/message.js';
import { openContent } from '../download/open-content.js';
import { signedContent, signedPart } from '../download/signed.js';
import { isMessage, typeMayBeLost } from '../mime/bodies.js';
import type { Part } from '../mime/part.js';
import { FIRST_WINDOW_BYTES, firstRequest } from '../plan/request.js';
import { isContent } from '../url/section.js';
import type { ImapMessageUrl } from '../url/types.js';
import type { Description } from './safe-headers.js';

/** What a URL is to HTTP. To have one is to know that the caller may read it. */
export interface Resource {
  description: Description;
  etag?: string;
  /** A Content-Security-Policy of its own, which is complete once it has been opened, or if it has a tag. */
  policy?(): string;
  open(): Promise<Content>;
}

/** `wantsBytes` has the first of them asked for in the same round trip. */
export async function findResource(target: Target, wantsBytes: boolean): Promise<Resource> {
  if (!isKind(target, 'message')) {
    const content = await openContent(target, FIRST_WINDOW_BYTES);
    return { description: { type: 'text/uri-list' }, open: () => Promise.resolve(content) };
  }
  const etag = (): Promise<string | undefined> => entityTag(target);
  if (isSigned(target)) {
    const part = await signedPart(target);
    // Without a part to ask about, only fetching the content confirms the signature.
    const content = part ? undefined : await signedContent(target);
    const description = named(part ?? unparsed(target.url.section), target.url.uid, target.url.section);
    return { description, etag: await etag(), open: async () => content ?? signedContent(target, part) };
  }
  const message = await Message.locate(
    target,
    wantsBytes ? firstRequest(target.url, true, FIRST_WINDOW_BYTES) : undefined,
  );
  // A whole message needs no structure, and its size shows just as well that it is there.
  const part = message.section === '' ? void (await message.size()) : await message.part();
  const description =
    part && isContent(message.parsedSection) ? await declared(message, part) : unparsed(message.section);
  return {
    description: named(description, message.uid, message.section),
    etag: await etag(),
    open: () => messageContent(message, true),
  };
}

/** A message is saved under a name by which a mail program opens it. */
function named(description: Description, uid: number | undefined, section: string | undefined): Description {
  if (!isMessage(description)) return description;
  const name = description.filename ?? ['message', uid, section].filter(Boolean).join('-');
  return { ...description, filename: /\.eml$/i.test(name) ? name : `${name}.eml` };
}

/** The part with the type and name that the server may have lost, so that a file is served as a read lists it. */
async function declared(message: Message, part: Part): Promise<Part> {
  if (!typeMayBeLost(part)) return part;
  const { Downloads } = await import('../read/downloads.js');
  return (await import('../read/layout.js')).withDeclaredType(part, new Downloads(message));
}

function unparsed(section: string | undefined): Description {
  return { type: section ? 'text/rfc822-headers' : 'message/rfc822' };
}

/** An owner, a mailbox, its UIDVALIDITY and a UID name the same bytes for ever (RFC 3501 section 2.3.1.1). */
export async function entityTag(target: Target<ImapMessageUrl>, ...variant: string[]): Promise<string | undefined> {
  const { credentials } = await target.access();
  const { host, port, user, mailbox, uidValidity, uid, section, partial } = target.url;
  if (uidValidity === undefined || uid === undefined) return undefined;
  const owner = user ?? (credentials && identityOf(credentials));
  const name = JSON.stringify([host, port, owner, mailbox, uidValidity, uid, section, partial, ...variant]);
  return `"${createHash('sha256').update(name).digest('base64url').slice(0, 32)}"`;
}
