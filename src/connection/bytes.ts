/** A string from a reply, still in the pieces in which it arrived. Joining a large one costs as much as receiving it. */
export class Bytes {
  readonly length: number;

  constructor(readonly pieces: readonly Buffer[]) {
    this.length = pieces.reduce((sum, { length }) => sum + length, 0);
  }

  /** A copy of the first `length` bytes in memory of its own, never a view of Node's shared pool. */
  copy(length = this.length): Buffer {
    const copy = Buffer.allocUnsafeSlow(Math.min(length, this.length));
    let offset = 0;
    for (const piece of this.pieces) offset += piece.copy(copy, offset);
    return copy;
  }

  /** For reading only. */
  joined(): Buffer {
    return this.pieces.length === 1 ? (this.pieces[0] as Buffer) : this.copy();
  }
}
