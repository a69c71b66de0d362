import type { Reader } from '../connection/pipeline.js';
import type { Data, Status } from '../wire/lines.js';
import { listOf, numberOf, textOf } from '../wire/tokens.js';

/** What a STATUS line tells, by the item's name in upper case. */
export function statusItems(line: Data): Map<string, string> {
  const items = listOf(line.repairedTokens().at(-1)).slice(0, 40).map(textOf);
  return new Map(
    items.flatMap((name, index) => (index % 2 ? [] : [[name?.toUpperCase() ?? '', items[index + 1] ?? '']])),
  );
}

/** Reads the reply to one STATUS. It takes the first such line, so a flight's STATUS commands are read in their order. */
export class StatusReply implements Reader {
  status?: Status;
  #items?: Map<string, string>;

  get isThere(): boolean {
    return this.status?.result === 'OK';
  }

  number(item: string): number | undefined {
    return numberOf(this.#items?.get(item));
  }

  untagged(line: Data | Status): boolean {
    if (line.kind !== 'data' || line.name !== 'STATUS' || this.#items) return false;
    this.#items = statusItems(line);
    return true;
  }

  done(status: Status): void {
    this.status = status;
  }
}
