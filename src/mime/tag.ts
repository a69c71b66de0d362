import { decodeHTMLAttribute } from 'entities/decode';

export interface Attribute {
  /** Lower-case. */
  name: string;
  /** The value, with its entities. */
  raw: string;
  /** Where the value stands in the HTML. */
  start: number;
}

/** A start tag of HTML. */
export interface Tag {
  /** Lower-case. */
  name: string;
  attributes: Attribute[];
  selfClosing: boolean;
}

export function rawValue({ attributes }: Tag, name: string): string | undefined {
  for (const attribute of attributes) if (attribute.name === name) return attribute.raw;
  return undefined;
}

/** An attribute's value without its entities. It is empty if the tag has no such attribute. */
export function valueOf(tag: Tag, name: string): string {
  return decodeHTMLAttribute(rawValue(tag, name) ?? '');
}

/** A copy of the tag, in which the attribute has that value. */
export function withAttribute(tag: Tag, name: string, raw: string): Tag {
  const others = tag.attributes.filter((attribute) => attribute.name !== name);
  return { ...tag, attributes: [...others, { name, raw, start: -1 }] };
}

/** A set of the names in a list that has spaces between them. */
export function namesIn(list: string): Set<string> {
  return new Set(list.split(/\s+/));
}
