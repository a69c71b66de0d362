const UNSAFE = /[\p{Control}\p{Bidi_Control}\p{Surrogate}\p{Line_Separator}\p{Paragraph_Separator}]/gu;

/** Escapes what could steer a terminal, break a line or reorder it. The escapes are JSON's, so JSON keeps its value. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
