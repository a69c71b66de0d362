import { isHtml, isText, isWanted } from '../../mime/bodies.js';
import { hasWords } from '../../mime/padding.js';
import type { Part } from '../../mime/part.js';
import { PartNames } from '../../mime/part-names.js';
import { BodyBudget } from '../body-budget.js';
import { escapeHtml, type Html, joinHtml } from '../html.js';
import { linkImages } from '../images.js';
import type { OpenMessage } from '../open-message.js';
import { type Contents, type Enclosures, fetchContents } from './contents.js';
import { forwardCard, invitationCard, notice, picture, plainText, unreadable } from './pieces.js';
import { type RemoteImage, SafeHtml } from './safe-html.js';

export { openMessage } from '../open-message.js';

/** `:where` lets any style of the mail's own come first. */
const STYLE = `html { font-family: sans-serif; overflow-wrap: break-word }
:where(img) { max-width: calc(100vw - 16px); object-fit: contain }
@media (max-width: 640px) { :where(table:not([width$="%"])) { max-width: calc(100vw - 16px) } }
:where(pre) { white-space: pre-wrap }`;

/** The message as one HTML document that needs nothing else. It is safe only under the sandbox headers. */
export async function readPage(opened: OpenMessage, maxBodyBytes: number, remote: RemoteImage): Promise<string> {
  const reading = new BodyBudget(opened.downloads, maxBodyBytes);
  const contents = await fetchContents(opened, reading);
  const pieces = await new Composer(reading, remote).message(contents);
  const html = await linkImages(reading, joinHtml(reading, pieces));
  return [
    '<!doctype html><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    '<meta http-equiv="x-dns-prefetch-control" content="off">',
    `<title>${escapeHtml(contents.envelope.subject ?? '')}</title><style>${STYLE}</style>`,
    reading.truncated ? notice('This message could not be shown in full.').html : '',
    html,
  ].join('');
}

/** Puts the pieces of a page in order, and stops writing them where the limit would cut them anyway. */
class Composer {
  #room: number;

  constructor(
    readonly reading: BodyBudget,
    readonly remote: RemoteImage,
  ) {
    this.#room = reading.limit;
  }

  async message(contents: Contents): Promise<Html[]> {
    const { bodies, files } = contents.layout;
    const names = new PartNames(files);
    const body = this.#bodies(contents.texts, names);
    const shown = new Set([...body.values()].flatMap(({ links }) => links.map(({ part }) => part)));
    const pictures = contents.pictures.filter((part) => !shown.has(part));
    for (const part of pictures) body.set(part, picture(part));
    const row = [...new Set([...bodies.html, ...pictures])].flatMap((part) => body.get(part) ?? []);

    let hasText = [...contents.texts.keys()].some((part) => isVisible(body.get(part)));
    if (!hasText) {
      const spare = bodies.text.filter((part) => isText(part) && !isHtml(part) && !contents.texts.has(part));
      const plain = [...this.#bodies(await this.reading.texts(spare), names).values()];
      hasText = plain.length > 0;
      row.unshift(...plain);
    }
    const isBlank = !hasText && pictures.length === 0 && isEmpty(contents);
    const enclosures = isBlank ? await contents.attached() : contents;
    const pieces = [
      ...enclosures.invitations.flatMap((each) => [
        invitationCard(each),
        ...(hasText || !each.description ? [] : [plainText(each.description, this.#room)]),
      ]),
      ...row,
    ];
    for (const forward of enclosures.forwards)
      pieces.push(forwardCard(forward.envelope), ...(await this.message(forward)));

    const isShown = hasText || !isEmpty(enclosures);
    const isBare = isBlank && !isShown && !this.reading.truncated;
    const reason = unreadable(files, isShown) ?? (isBare ? blankNotice(row, files) : undefined);
    return reason ? [reason, ...pieces] : pieces;
  }

  #bodies(texts: Map<Part, string>, names: PartNames): Map<Part, Html> {
    const pieces = new Map<Part, Html>();
    for (const [part, text] of texts) {
      if (!hasWords(text)) continue;
      const piece = isHtml(part)
        ? new SafeHtml(text, part, names, this.remote, this.#room)
        : plainText(this.reading.fit(text), this.#room);
      this.#room -= piece.html.length;
      this.reading.truncated ||= this.#room < 0;
      pieces.set(part, piece);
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

function blankNotice(row: Html[], files: Part[]): Html {
  if (files.some(isWanted)) return notice('This message has no text, only attachments.');
  const hasRemote = row.some((piece) => piece instanceof SafeHtml && piece.hasRemoteImages);
  return notice(hasRemote ? 'This message has no text, only images from the web.' : 'This message is empty.');
}
