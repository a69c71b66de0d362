import { KIB } from '../../limits.js';
import { isAttached, isCalendar, isDeliveryStatus, isMessage } from '../../mime/bodies.js';
import { decodedBytes } from '../../mime/body-text.js';
import { deliveriesIn, type Delivery } from '../../mime/delivery-status.js';
import { type Envelope, envelopeFromHeaders } from '../../mime/envelope.js';
import type { Invitation } from '../../mime/invitation.js';
import type { Part } from '../../mime/part.js';
import { isEncoded } from '../../mime/transfer-decoding.js';
import { asBody } from '../../mime/wrapped.js';
import type { BodyBudget } from '../body-budget.js';
import { likelyImages } from '../html.js';
import { requestImages } from '../images.js';
import { type Layout, layOut } from '../layout.js';
import { fetchFields, type OpenMessage } from '../open-message.js';

/** What a page shows besides the bodies. */
export interface Enclosures {
  invitations: Invitation[];
  forwards: Contents[];
}

/** All that a page shows of one message. */
export interface Contents extends Enclosures {
  layout: Layout;
  envelope: Envelope;
  texts: Map<Part, string>;
  /** What a bounce says of each recipient. */
  deliveries: Delivery[];
  /** The images to show unless the HTML does. */
  pictures: Part[];
  /** Fetches the enclosures that the sender marked as attachments, for a page that would else be blank. */
  attached(): Promise<Enclosures>;
}

const PICTURE = /^image\/(?:png|p?jpe?g|gif|webp|avif|bmp|svg\+xml)$/;
const MAX_CALENDAR_BYTES = 256 * KIB;
const MAX_REPORT_BYTES = 64 * KIB;
const MAX_FORWARDS = 50;
const MAX_DEPTH = 3;

/** Fetches a message's bodies, images, invitation, report and inline messages, all in one round trip. */
export function fetchContents(opened: OpenMessage, reading: BodyBudget): Promise<Contents> {
  let forwardsLeft = MAX_FORWARDS;

  async function contentsOf(message: Pick<OpenMessage, 'root' | 'header'>, depth: number): Promise<Contents> {
    const layout = await layOut(message, reading);
    const { bodies, files } = layout;
    // The images among the plain alternative's texts are copies of the HTML's.
    const [shown, spare] = [new Set(bodies.html), new Set(bodies.text)];
    const pictures = files.filter(
      (part) => PICTURE.test(part.type) && !isAttached(part) && (shown.has(part) || !spare.has(part)),
    );
    const inline = files.filter((part) => !isAttached(part));
    const fetching = Promise.all([
      reading.texts(bodies.html),
      enclosuresIn(inline, layout, depth),
      deliveriesOf(files.find(isDeliveryStatus)),
    ]);
    requestImages(reading, [...new Set([...likelyImages(layout), ...pictures])], reading.limit);
    const [texts, enclosures, deliveries] = await fetching;
    const attached = (): Promise<Enclosures> => enclosuresIn(files.filter(isAttached), layout, depth);
    return {
      layout,
      envelope: envelopeFromHeaders(layout.header),
      texts,
      deliveries,
      pictures,
      attached,
      ...enclosures,
    };
  }

  async function enclosuresIn(files: Part[], { holders }: Layout, depth: number): Promise<Enclosures> {
    const messages = files.filter(isMessage);
    const taken = reading.within(messages.slice(0, depth < MAX_DEPTH ? forwardsLeft : 0));
    forwardsLeft -= taken.length;
    reading.truncated ||= taken.length < messages.length;
    const [invitations, ...forwards] = await Promise.all([
      invitationsOf(files.find(isCalendar)),
      ...taken.map((part) => forwardOf(part, holders.has(part), depth + 1)),
    ]);
    return { invitations, forwards };
  }

  async function invitationsOf(part: Part | undefined): Promise<Invitation[]> {
    if (!part || part.size > MAX_CALENDAR_BYTES) return [];
    const stored = await reading.downloads.part(part, MAX_CALENDAR_BYTES);
    const { calendarText, invitationsIn } = await import('../../mime/invitation.js');
    return reading.attempt(async () => invitationsIn(await calendarText(stored, part)), []);
  }

  async function deliveriesOf(part: Part | undefined): Promise<Delivery[]> {
    if (!part) return [];
    const { bytes } = await reading.downloads.part(part, MAX_REPORT_BYTES);
    return reading.attempt(async () => deliveriesIn(await decodedBytes(bytes, part)), []);
  }

  async function forwardOf(part: Part, isHeld: boolean, depth: number): Promise<Contents> {
    const [body] = isHeld || isEncoded(part) ? [] : part.children;
    if (!body) return contentsOf({ root: part }, depth);
    // The bodies do not wait for the header.
    const [contents, { bytes }] = await Promise.all([
      contentsOf({ root: asBody(body), header: Buffer.alloc(0) }, depth),
      fetchFields(reading.downloads, part.section),
    ]);
    return { ...contents, envelope: envelopeFromHeaders(bytes) };
  }

  return contentsOf(opened, 0);
}
