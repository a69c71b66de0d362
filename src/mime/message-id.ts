/**
 * Message IDs (RFC 5322 section 3.6.4) in one form, whichever field has them: in angle brackets, and with no white space
 * or comment. Some programs leave out the brackets, and some fold a line in the middle of an ID.
 */

/** A comment, an ID in its brackets, or any other word. */
const PIECE = /\([^()]*\)|<[^<>]*>|[^ \t\r\n,()<>]+/g;
const USUAL_ID = /^<[^<> \t\r\n]+>$/;

/** The IDs in the value of In-Reply-To or References. */
export function idsIn(value: string): string[] {
  const pieces = piecesOf(value);
  // Old programs write phrases such as "Message from ann@example.org", whose words are no IDs.
  const hasPhrase = pieces.length > 1 && pieces.some((piece) => !isBracketed(piece) && !piece.includes('@'));
  return pieces.filter((piece) => !hasPhrase || isBracketed(piece)).flatMap((piece) => asId(piece) ?? []);
}

/** The ID in the value of Message-ID. */
export function ownIdIn(value: string): string | undefined {
  if (USUAL_ID.test(value)) return value;
  const pieces = piecesOf(value);
  return asId(pieces.find(isBracketed) ?? pieces.join(''));
}

function piecesOf(value: string): string[] {
  return (value.match(PIECE) ?? []).filter((piece) => !piece.startsWith('('));
}

function isBracketed(piece: string): boolean {
  return piece.startsWith('<');
}

function asId(piece: string): string | undefined {
  const bare = piece.replace(/[<> \t\r\n]/g, '');
  return bare ? `<${bare}>` : undefined;
}
