import { Tokenizer } from 'htmlparser2';

export interface Attribute {
  /** Lower-case. */
  name: string;
  /** The value, with its entities. */
  raw: string;
  /** Where the value stands in the HTML. */
  start: number;
}

export interface Tag {
  /** Lower-case. */
  name: string;
  attributes: Attribute[];
  selfClosing: boolean;
}

export interface MarkupReader {
  open(tag: Tag): void;
  close?(name: string): void;
  /** `raw` has its entities. `after` is the tag just before it, if that is a start tag. */
  text(raw: string, after: Tag | undefined, start: number): void;
  /** Ends the scan early. */
  isDone?(): boolean;
}

/** Elements whose content a browser does not show as text. */
export const NOT_SHOWN = new Set(['script', 'style', 'title']);

const ignore = (): void => undefined;

/** Gives the tags and text of HTML, without comments. No tree is built, so it takes linear time however they nest. */
export function scanMarkup(html: string, reader: MarkupReader): void {
  let tag: Tag = { name: '', attributes: [], selfClosing: false };
  let attribute: Attribute = { name: '', raw: '', start: 0 };
  let after: Tag | undefined;
  const nameAt = (start: number, end: number): string => html.slice(start, end).toLowerCase();

  function open(selfClosing: boolean): void {
    tag.selfClosing = selfClosing;
    after = selfClosing ? undefined : tag;
    reader.open(tag);
    if (reader.isDone?.()) tokenizer.pause();
  }
  const tokenizer: Tokenizer = new Tokenizer(
    { decodeEntities: false },
    {
      onopentagname: (start, end) => (tag = { name: nameAt(start, end), attributes: [], selfClosing: false }),
      onattribname: (start, end) => tag.attributes.push((attribute = { name: nameAt(start, end), raw: '', start })),
      onattribdata: (start, end) => Object.assign(attribute, { raw: html.slice(start, end), start }),
      onopentagend: () => open(false),
      onselfclosingtag: () => open(true),
      onclosetag(start, end) {
        after = undefined;
        reader.close?.(nameAt(start, end));
      },
      // A tag that the end cuts short is reported as text from -1.
      ontext: (start, end) => start >= 0 && reader.text(html.slice(start, end), after, start),
      ...{ onattribentity: ignore, onattribend: ignore, ontextentity: ignore, onend: ignore },
      ...{ oncdata: ignore, oncomment: ignore, ondeclaration: ignore, onprocessinginstruction: ignore },
    },
  );
  tokenizer.write(html);
  tokenizer.end();
}

export function rawValue({ attributes }: Tag, name: string): string | undefined {
  return attributes.find((attribute) => attribute.name === name)?.raw;
}
