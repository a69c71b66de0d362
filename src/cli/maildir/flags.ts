import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeWholeSync } from '../output/whole-file.js';
import { parseTexts, splitName, textIfThere } from './files.js';

const SYSTEM_FLAGS = { D: '\\Draft', F: '\\Flagged', R: '\\Answered', S: '\\Seen', T: '\\Deleted' };
const SYSTEM_LETTERS = new Map(Object.entries(SYSTEM_FLAGS).map(([letter, flag]) => [flag.toLowerCase(), letter]));
/** mbsync writes P for a message that was passed on. */
const UPPER_CASE: Record<string, string> = { ...SYSTEM_FLAGS, P: '$Forwarded' };
const KEYWORD_LETTERS = [...'abcdefghijklmnopqrstuvwxyz'];
/** Lines such as `0 $Work`, which gives that keyword the letter a. */
const KEYWORDS_FILE = 'dovecot-keywords';
/** For keywords without a letter: lines such as `["UNIQUE NAME","$Work"]`, of which a message's last one counts. */
const MORE_KEYWORDS_FILE = 'imap-url-keywords';

/** The flags of one Maildir's messages, which are the letters that end each file's name. */
export class MaildirFlags {
  readonly #maildir: string;
  /** By letter. */
  readonly #keywords = new Map<string, string>();
  /** By unique name. */
  readonly #more = new Map<string, string[]>();

  constructor(maildir: string) {
    this.#maildir = maildir;
    for (const [, index, keyword] of textIfThere(join(maildir, KEYWORDS_FILE))?.matchAll(/(\d+) (\S+)/g) ?? []) {
      const letter = KEYWORD_LETTERS[Number(index)];
      if (letter && keyword) this.#keywords.set(letter, keyword);
    }
    for (const line of textIfThere(join(maildir, MORE_KEYWORDS_FILE))?.match(/.+/g) ?? []) {
      const [unique, ...keywords] = parseTexts(line) ?? [];
      if (unique) this.#more.set(unique, keywords);
    }
  }

  of(file: string): string[] {
    const { unique, letters } = splitName(file);
    const named = [...letters].flatMap((letter) => UPPER_CASE[letter] ?? this.#keywords.get(letter) ?? []);
    return [...new Set([...named, ...(this.#more.get(unique) ?? [])])];
  }

  /** Gives the name for a message's file, once all else that it takes to read these flags back is written. */
  record(unique: string, flags: readonly string[]): string {
    const letters = new Set<string>();
    const more: string[] = [];
    for (const flag of flags) {
      // Any other flag with a backslash is the server's own, and no client can set it.
      const isSystem = flag.startsWith('\\');
      const letter = isSystem ? SYSTEM_LETTERS.get(flag.toLowerCase()) : this.#letterFor(flag);
      if (letter) letters.add(letter);
      else if (!isSystem) more.push(flag);
    }
    if (more.sort().join(' ') !== (this.#more.get(unique) ?? []).join(' ')) {
      // The line break comes first, so that a line that was cut short spoils no other.
      appendFileSync(join(this.#maildir, MORE_KEYWORDS_FILE), `\n${JSON.stringify([unique, ...more])}`, {
        mode: 0o600,
      });
      this.#more.set(unique, more);
    }
    return `cur/${unique}:2,${[...letters].sort().join('')}`;
  }

  #letterFor(keyword: string): string | undefined {
    for (const [letter, known] of this.#keywords) if (known.toLowerCase() === keyword.toLowerCase()) return letter;
    const free = KEYWORD_LETTERS.find((letter) => !this.#keywords.has(letter));
    if (!free || !/^[!-~]+$/.test(keyword)) return undefined;
    const lines = [...this.#keywords.set(free, keyword)].map(
      ([letter, name]) => `${KEYWORD_LETTERS.indexOf(letter)} ${name}\n`,
    );
    writeWholeSync(join(this.#maildir, KEYWORDS_FILE), lines.join(''), join(this.#maildir, 'tmp'));
    return free;
  }
}
