/** A string from a reply, still in the pieces in which it arrived. Joining a large one costs as much as receiving it. */
export class Bytes {
  readonly length: number;

  /** A quoted string stays a byte string: a list has dozens for each message, and reads them only as text. */
  constructor(private readonly content: readonly Buffer[] | string) {
    this.length = typeof content === 'string' ? content.length : content.reduce((sum, { length }) => sum + length, 0);
  }

  get pieces(): readonly Buffer[] {
    return typeof this.content === 'string' ? [Buffer.from(this.content, 'latin1')] : this.content;
  }

  /** A copy of the first `length` bytes in memory of its own, never a view of Node's shared pool. */
  copy(length = this.length): Buffer {
    const copy = Buffer.allocUnsafeSlow(Math.min(length, this.length));
    let offset = 0;
    for (const piece of this.pieces) offset += piece.copy(copy, offset);
    return copy;
  }

  /** The same memory, cut as by `Buffer.subarray`. */
  slice(start: number, end: number): Bytes {
    if (start === 0 && end >= this.length) return this;
    let offset = 0;
    const pieces = this.pieces.map((piece) => {
      offset += piece.length;
      const at = (position: number): number => Math.max(0, position - offset + piece.length);
      return piece.subarray(at(start), at(end));
    });
    return new Bytes(pieces.filter(({ length }) => length > 0));
  }

  /** For reading only. */
  joined(): Buffer {
    const { pieces } = this;
    return pieces.length === 1 ? (pieces[0] as Buffer) : this.copy();
  }

  /** One character for each byte. */
  byteString(): string {
    return typeof this.content === 'string' ? this.content : this.joined().toString('latin1');
  }
}
