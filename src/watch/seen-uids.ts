/**
 * The UIDs that are not new to a watch: those up to its start, and those that it has seen since, even if they are gone.
 * A server may show a message, hide it and show it again, or show one late, so the highest UID alone would not do.
 */
export class SeenUids {
  /** The highest. */
  top: number;
  /** The ranges below `top` that were never seen, ascending. */
  #gaps: { first: number; last: number }[] = [];

  constructor(start: number) {
    this.top = start;
  }

  /** The lowest UID that is new, of those from `least` on. */
  firstUnseen(least: number): number {
    const gap = this.#gaps.find(({ last }) => last >= least);
    return Math.max(least, gap?.first ?? this.top + 1);
  }

  /** Those of some ascending UIDs that are new. */
  unseen(uids: Uint32Array): Uint32Array {
    let next = 0;
    return uids.filter((uid) => {
      while ((this.#gaps[next]?.last ?? Infinity) < uid) next++;
      return uid > this.top || uid >= (this.#gaps[next]?.first ?? Infinity);
    });
  }

  /** Takes ascending UIDs that are new. */
  add(uids: Uint32Array): void {
    if (uids.length === 0) return;
    const top = Math.max(this.top, uids.at(-1) as number);
    const ranges = [...this.#gaps, { first: this.top + 1, last: top }];
    this.#gaps = [];
    this.top = top;
    let next = 0;
    for (const range of ranges) {
      let { first } = range;
      for (let uid; (uid = uids[next] ?? Infinity) <= range.last; next++) {
        if (first < uid) this.#gaps.push({ first, last: uid - 1 });
        first = uid + 1;
      }
      if (first <= range.last) this.#gaps.push({ first, last: range.last });
    }
  }
}
