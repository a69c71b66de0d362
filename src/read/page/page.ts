import { isHtml, isText, isWanted } from '../../mime/bodies.js';
import { hasWords } from '../../mime/padding.js';
import type { Part } from '../../mime/part.js';
import { PartNames } from '../../mime/part-names.js';
import { BodyBudget } from '../body-budget.js';
import { escapeHtml, type Html, joinHtml } from '../html.js';
import { linkImages } from '../images.js';
import type { OpenMessage } from '../open-message.js';
import { type Contents, type Enclosures, fetchContents } from './contents.js';
import { FITTING_STYLE } from './fit.js';
import { deliveryCard, forwardCard, invitationCard, notice, picture, plainText, unreadable } from './pieces.js';
import { type RemoteImage, SafeHtml } from './safe-html.js';

export { openMessage } from '../open-message.js';

const STYLE = `html { font-family: sans-serif; overflow-wrap: break-word }\n${FITTING_STYLE}`;

/** The message as one HTML document that needs nothing else. It is safe only under the sandbox headers. */
export async function readPage(opened: OpenMessage, maxBodyBytes: number, remote: RemoteImage): Promise<string> {
  const reading = new BodyBudget(opened.downloads, maxBodyBytes);
  const contents = await fetchContents(opened, reading);
  const pieces = await new Composer(reading, remote).message(contents);
  const html = await linkImages(reading, withoutCutSheet(joinHtml(reading, pieces)));
  // A page has one doctype, so the longest HTML's is taken.
  const [longest] = pieces.filter((piece) => piece instanceof SafeHtml).sort((a, b) => b.html.length - a.html.length);
  return [
    longest?.doctype ?? '<!doctype html>',
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    '<meta http-equiv="x-dns-prefetch-control" content="off">',
    `<title>${escapeHtml(contents.envelope.subject ?? '')}</title><style>${STYLE}</style>`,
    reading.truncated ? notice('This message could not be shown in full.').html : '',
    html,
  ].join('');
}

/** A sheet that the limit has cut may end in half of a URL, which a browser would load though nobody has checked it. */
function withoutCutSheet({ html, links }: Html): Html {
  const start = Math.max(html.lastIndexOf('<style>'), html.lastIndexOf('<style '));
  if (start < 0 || html.includes('</style>', start)) return { html, links };
  return { html: html.slice(0, start), links: links.filter(({ end }) => end <= start) };
}

/** Puts the pieces of a page in order, and stops writing them where the limit would cut them anyway. */
class Composer {
  readonly #reading: BodyBudget;
  readonly #remote: RemoteImage;
  #room: number;
  /** What the caller's function has thrown. It fails the call, unlike a fault in one part. */
  #callersFailure?: { error: unknown };

  constructor(reading: BodyBudget, remote: RemoteImage) {
    this.#reading = reading;
    this.#room = reading.limit;
    this.#remote = (url) => {
      try {
        return remote(url);
      } catch (error) {
        this.#callersFailure = { error };
        throw error;
      }
    };
  }

  /** `isEnclosed` says that the page has other messages too. */
  async message(contents: Contents, isEnclosed = contents.forwards.length > 0): Promise<Html[]> {
    const { bodies, files } = contents.layout;
    const names = new PartNames(files);
    const room = this.#room;
    const body = await this.#bodies(contents.texts, names, isEnclosed);
    const shown = new Set([...body.values()].flatMap(({ links }) => links.map(({ part }) => part)));
    const pictures = contents.pictures.filter((part) => !shown.has(part));
    for (const part of pictures) body.set(part, picture(part));
    const row = [...new Set([...bodies.html, ...pictures])].flatMap((part) => body.get(part) ?? []);

    let hasText = [...contents.texts.keys()].some((part) => isVisible(body.get(part)));
    if (!hasText) {
      const spare = bodies.text.filter((part) => isText(part) && !isHtml(part) && !contents.texts.has(part));
      const plain = [...(await this.#bodies(await this.#reading.texts(spare), names, isEnclosed)).values()];
      hasText = plain.length > 0;
      row.unshift(...plain);
    }
    const isBlank = !hasText && pictures.length === 0 && isEmpty(contents);
    const enclosures = isBlank ? await contents.attached() : contents;
    if (enclosures.forwards.length > 0 && !isEnclosed) {
      // HTML that shows nothing may still have styles, so it is written again, apart from the attached message.
      this.#room = room;
      return this.message({ ...contents, ...enclosures });
    }
    const pieces = [
      ...enclosures.invitations.flatMap((each) => [
        invitationCard(each),
        ...(hasText || !each.description ? [] : [plainText(each.description, this.#room)]),
      ]),
      ...contents.deliveries.map(deliveryCard),
      ...row,
    ];
    for (const forward of enclosures.forwards)
      pieces.push(forwardCard(forward.envelope), ...(await this.message(forward, true)));

    const isShown = hasText || !isEmpty(enclosures) || contents.deliveries.length > 0;
    const isBare = isBlank && !isShown && !this.#reading.truncated;
    const reason = unreadable(files, isShown) ?? (isBare ? blankNotice(row, files) : undefined);
    return reason ? [reason, ...pieces] : pieces;
  }

  async #bodies(texts: Map<Part, string>, names: PartNames, isEnclosed: boolean): Promise<Map<Part, Html>> {
    const pieces = new Map<Part, Html>();
    for (const [body, text] of texts) {
      if (!hasWords(text)) continue;
      const write = (): Html =>
        isHtml(body)
          ? new SafeHtml(text, { body, names, remote: this.#remote, room: this.#room, isEnclosed })
          : plainText(this.#reading.fit(text), this.#room);
      const piece = await this.#reading.attempt(write, undefined);
      if (this.#callersFailure) throw this.#callersFailure.error;
      if (!piece) continue;
      this.#room -= piece.html.length;
      this.#reading.truncated ||= this.#room < 0;
      pieces.set(body, piece);
    }
    return pieces;
  }
}

function isVisible(piece: Html | undefined): boolean {
  return piece instanceof SafeHtml ? piece.showsAnything : piece !== undefined;
}

function isEmpty({ invitations, forwards }: Enclosures): boolean {
  return invitations.length + forwards.length === 0;
}

function blankNotice(row: Html[], files: Part[]): Html | undefined {
  const remoteImages = row.map((piece) => (piece instanceof SafeHtml ? piece.remoteImages : 'none'));
  if (remoteImages.includes('loaded')) return undefined;
  if (files.some(isWanted)) return notice('This message has no text, only attachments.');
  const isBlocked = remoteImages.includes('blocked');
  return notice(isBlocked ? 'This message has no text, only images from the web.' : 'This message is empty.');
}
