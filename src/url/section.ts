import { MAX_NUMBER } from '../limits.js';

/** A section-spec (RFC 3501 section 9). */
export interface Section {
  /** Such as "1.2", or empty for the message itself. */
  part: string;
  /** HEADER, HEADER.FIELDS, HEADER.FIELDS.NOT, TEXT, MIME, or empty for the part's content. */
  text: string;
  fields: string[];
}

const SPEC = /^(?:([\d.]*\d)(?:\.(?=.)|$))?(?:(HEADER|TEXT|MIME)|(HEADER\.FIELDS(?:\.NOT)?) *\((.*)\))?$/i;
const FIELD = / *(?:"((?:[^"\\]|\\["\\])+)"|([^ "(){%*\\]+))(?: +|$)/y;

/** Gives undefined for what is not a section. */
export function parseSection(spec: string): Section | undefined {
  const match = SPEC.exec(spec);
  if (!match) return undefined;
  const [, part = '', plain, listed, list] = match;
  const text = (plain ?? listed ?? '').toUpperCase();
  if (part === '' ? text === 'MIME' : !isPartNumber(part)) return undefined;
  const fields = list === undefined ? [] : parseFields(list);
  return fields && { part, text, fields };
}

/** The section of a parsed URL, which the parser has checked. Without one, the whole message. */
export function sectionOf(spec = ''): Section {
  return parseSection(spec) as Section;
}

export function isPartNumber(part: string): boolean {
  return part.split('.').every((number) => /^[1-9]\d*$/.test(number) && Number(number) <= MAX_NUMBER);
}

/** The section's part and text, without its list of fields. */
export function sectionName({ part, text }: Pick<Section, 'part' | 'text'>): string {
  return part && text ? `${part}.${text}` : part + text;
}

// header-list = "(" header-fld-name *(SP header-fld-name) ")"
function parseFields(list: string): string[] | undefined {
  const fields: string[] = [];
  FIELD.lastIndex = 0;
  do {
    const match = FIELD.exec(list);
    const name = match?.[1]?.replace(/\\(.)/g, '$1') ?? match?.[2];
    // A field name is printable ASCII without a colon (RFC 5322 section 2.2).
    if (name === undefined || /[^!-9;-~]/.test(name)) return undefined;
    fields.push(name);
  } while (FIELD.lastIndex < list.length);
  return fields;
}

/** Whether a section is a part's content, and not a header or the whole message. */
export function isContent({ part, text }: Section): boolean {
  return text === 'TEXT' || (text === '' && part !== '');
}
