/** The object identifier `id-data`, which comes just before the content of a SignedData (RFC 5652 section 5.2). */
const ID_DATA = Buffer.from('06092a864886f70d010701', 'hex');
const OCTET_STRING = 0x04;
/** The explicit tag around the content, and a string that comes in pieces (X.690 section 8.7.3). */
const WRAPPERS = [0xa0, 0x24];

/** What was signed, as far as `ber` goes. The signature is not checked. */
export function signedData(ber: Buffer): Buffer {
  const start = ber.indexOf(ID_DATA);
  const content = Buffer.alloc(start < 0 ? 0 : ber.length);
  let filled = 0;
  for (let at = start + ID_DATA.length, opened = 0; start >= 0 && at + 2 <= ber.length;) {
    const [tag, size] = [ber.readUInt8(at), ber.readUInt8(at + 1)];
    const from = at + 2 + (size > 0x80 ? size - 0x80 : 0);
    if (tag === OCTET_STRING && from <= ber.length) {
      const length = size < 0x80 ? size : ber.subarray(at + 2, from).reduce((sum, byte) => sum * 256 + byte, 0);
      at = Math.min(from + length, ber.length);
      filled += ber.copy(content, filled, from, at);
    } else if (filled === 0 && tag === WRAPPERS[opened++]) {
      at = from;
    } else {
      break;
    }
  }
  return content.subarray(0, filled);
}
