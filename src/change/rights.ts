/** Under an ACL, APPEND says OK and leaves out the flags that the login may not set (RFC 4314 section 4). */

import type { Reader } from '../connection/pipeline.js';
import { DELETED } from '../plan/flags.js';
import type { Data, Status } from '../wire/lines.js';
import { textOf } from '../wire/tokens.js';

/** Reads the reply to MYRIGHTS. */
export class RightsReply implements Reader {
  #rights?: string;

  /** The first of the flags that the server has said it would leave out. Older servers write `d` for `t`. */
  denied(flags: readonly string[]): string | undefined {
    const rights = this.#rights;
    const rightTo = (flag: string): RegExp => (flag === '\\Seen' ? /s/ : flag === DELETED ? /[td]/ : /w/);
    return rights === undefined ? undefined : flags.find((flag) => !rightTo(flag).test(rights));
  }

  untagged(line: Data | Status): boolean {
    if (line.kind !== 'data' || line.name !== 'MYRIGHTS' || this.#rights !== undefined) return false;
    this.#rights = textOf(line.repairedTokens().at(-1));
    return true;
  }
}
