import type { Data, Status } from '../wire/lines.js';

/** Reads one command's reply. What it throws closes the connection. */
export interface Reader {
  /** The most content that was asked for. */
  contentBytes?: number;
  /** What may come besides, from a server that ignores ranges. */
  spareBytes?: number;
  /** Keeps lines from later commands until this one has ended, since they are about the state before it. */
  barrier?: boolean;
  /** Keeps later commands from going out until this one has ended. */
  holdsBack?: boolean;
  /** Says whether the line told something new that was asked for. If not, the next command's reader gets it. */
  untagged?(line: Data | Status): boolean;
  /** Answers a request for more, such as a SASL challenge, with the next line. It may `upload` the start of that first. */
  challenge?(text: string, upload: (bytes: Uint8Array) => Promise<void>): Promise<string>;
  /** Every earlier command has ended. */
  first?(): void;
  /** A later command has ended, which is a barrier or follows this one as a barrier. */
  overtaken?(): void;
  done?(status: Status): void;
}

export interface PendingCommand {
  readonly tag: string;
  readonly reader: Reader;
  /** The lines still to send. The first has the tag. */
  readonly lines: string[];
  resolve(status: Status): void;
  reject(error: unknown): void;
}

/**
 * The commands that have not ended, oldest first. Servers interleave the replies and may end them in any order, so a
 * line goes to its command by what it says.
 */
export class Pipeline {
  readonly #commands: PendingCommand[] = [];
  /** The command that has announced a literal, and may not go on until the server says so. */
  #paused?: PendingCommand;

  /** Several commands may share one. */
  get readers(): Set<Reader> {
    return new Set(this.#commands.map(({ reader }) => reader));
  }

  /** The command that a challenge is for. A login or an upload has the connection to itself. */
  get first(): PendingCommand | undefined {
    return this.#commands[0];
  }

  add(command: PendingCommand): void {
    if (this.#commands.push(command) === 1) command.reader.first?.();
  }

  /** Takes all the lines that may go out now. */
  takeLines(): string[] {
    const lines: string[] = [];
    for (const command of this.#commands) {
      // imapproxy takes the next line from the server for the "+", even one that answers an earlier command.
      if (command !== this.first && command.lines.some(awaitsContinuation)) break;
      for (let line; !this.#paused && (line = command.lines.shift()) !== undefined;) {
        lines.push(line);
        if (command.lines.length > 0 && !line.endsWith('+}')) this.#paused = command;
      }
      if (command.reader.holdsBack) break;
    }
    return lines;
  }

  /** Says whether a literal was waiting for this. */
  resume(): boolean {
    const paused = this.#paused;
    this.#paused = undefined;
    return paused !== undefined;
  }

  /** Says whether any reader wanted the line. */
  offer(line: Data | Status): boolean {
    let previous: Reader | undefined;
    for (const { reader } of this.#commands) {
      if (reader !== previous && reader.untagged?.(line)) return true;
      if (reader.barrier) break;
      previous = reader;
    }
    return false;
  }

  /** Ends the command that a tagged line names, and says whether there is one. */
  end(status: Status): boolean {
    const index = this.#commands.findIndex(({ tag }) => tag === status.tag);
    const command = this.#commands[index];
    if (!command || command.lines[0]?.startsWith(`${command.tag} `)) return false;
    for (const { reader } of index > 0 ? this.#commands.slice(0, index) : []) {
      if (reader.barrier || command.reader.barrier) reader.overtaken?.();
    }
    command.reader.done?.(status);
    this.#commands.splice(index, 1);
    // A literal that the server has turned down is never sent.
    if (this.#paused === command) this.#paused = undefined;
    if (index === 0) this.#commands[0]?.reader.first?.();
    command.resolve(status);
    return true;
  }

  fail(error: unknown): void {
    for (const command of this.#commands.splice(0)) command.reject(error);
  }
}

function awaitsContinuation(line: string): boolean {
  return line.endsWith('}') && !line.endsWith('+}');
}
