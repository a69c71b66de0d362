import { EventEmitter, once } from 'node:events';
import { domainToUnicode } from 'node:url';
import { isRegExp } from 'node:util/types';
import { hasCode, ImapUrlError, invalidOption } from '../errors.js';
import type { ImapMessage } from '../read/types.js';
import { spellingCheck } from '../spelling.js';
import { MAX_DELAY } from '../waiting.js';

/** One mail that SMTP took, by its envelope. */
export interface Delivery {
  /** The sender, which is empty for a bounce. */
  from: string;
  /** Every recipient, those of a Bcc too. */
  to: string[];
  /** For each of `to`, the URL of the stored message. Recipients who share an INBOX share a URL. */
  urls: string[];
}

export interface WantedMail {
  /** The whole address of an envelope recipient, in any letter case. */
  to: string;
  /** Text that the subject must contain, in the same case, or a pattern that it must match. Default: any subject. */
  subject?: string | RegExp;
  /** Milliseconds to wait. Default: 4,000, so that it fails before Vitest and Jest end the test. */
  timeout?: number;
}

const MAX_SHOWN = 10;
const checkSpelling = /* @__PURE__ */ spellingCheck('', ['to', 'subject', 'timeout']);

/** The mail that SMTP has taken, and for whom each has been handed to a test. */
export class Deliveries {
  readonly all: Delivery[] = [];
  readonly #read: (url: string) => Promise<ImapMessage>;
  readonly #givenFor = new WeakMap<Delivery, Set<string>>();
  readonly #events = new EventEmitter().setMaxListeners(0);
  #closed = false;

  constructor(read: (url: string) => Promise<ImapMessage>) {
    this.#read = read;
  }

  add(delivery: Delivery): void {
    this.all.push(delivery);
    this.#events.emit('change');
  }

  clear(): void {
    this.all.length = 0;
  }

  close(): void {
    this.#closed = true;
    this.#events.emit('change');
  }

  async waitFor(wanted: WantedMail): Promise<ImapMessage> {
    const { to, subject, timeout } = checked(wanted);
    const recipient = comparable(to);
    const seen = new WeakSet<Delivery>();
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(), Math.min(timeout, MAX_DELAY));
    try {
      while (!this.#closed) {
        const next = this.all.find((delivery) => !seen.has(delivery));
        if (next) {
          seen.add(next);
          const message = await this.#take(next, recipient, subject);
          if (message) return message;
        } else if (controller.signal.aborted) {
          const about = subject === '' ? '' : ` with ${quoted(subject)} in its subject`;
          throw new ImapUrlError(
            'TIMEOUT',
            `No new mail for ${to}${about} within ${timeout} ms. ${await this.#arrived(recipient)}`,
          );
        } else {
          await once(this.#events, 'change', controller).catch(() => undefined);
        }
      }
      throw new ImapUrlError('CLOSED', `The server was stopped during the wait for mail for ${to}.`);
    } finally {
      clearTimeout(timer);
    }
  }

  async #take(delivery: Delivery, recipient: string, subject: string | RegExp): Promise<ImapMessage | undefined> {
    const url = delivery.urls[delivery.to.map(comparable).indexOf(recipient)];
    if (url === undefined || this.#isGiven(delivery, recipient)) return undefined;
    const message = await this.#readIfThere(url);
    const text = message?.envelope.subject ?? '';
    const matches = typeof subject === 'string' ? text.includes(subject) : text.search(subject) >= 0;
    // Another wait may have taken it during the reading, or a reset removed it.
    if (!message || !matches || this.#isGiven(delivery, recipient) || !this.all.includes(delivery)) return undefined;
    this.#givenFor.set(delivery, new Set(this.#givenFor.get(delivery)).add(recipient));
    return message;
  }

  #isGiven(delivery: Delivery, recipient: string): boolean {
    return this.#givenFor.get(delivery)?.has(recipient) ?? false;
  }

  async #readIfThere(url: string): Promise<ImapMessage | undefined> {
    try {
      return await this.#read(url);
    } catch (error) {
      if (!hasCode(error, 'MESSAGE_NOT_FOUND')) throw error;
      return undefined;
    }
  }

  async #arrived(recipient: string): Promise<string> {
    const { length } = this.all;
    if (length === 0) return 'No mail has arrived at all.';
    const lines = this.all.slice(-MAX_SHOWN).map(async (delivery) => {
      const message = await this.#readIfThere(delivery.urls[0] ?? '');
      const subject = message ? quoted(message.envelope.subject ?? '') : 'a mail that has been removed';
      return `\n- for ${delivery.to.join(', ')}: ${subject}${this.#isGiven(delivery, recipient) ? ' (given already)' : ''}`;
    });
    const which = length > MAX_SHOWN ? `The last ${MAX_SHOWN} of ${length} that arrived` : 'What arrived';
    return `${which}:${(await Promise.all(lines)).join('')}`;
  }
}

function checked(wanted: WantedMail): Required<WantedMail> {
  checkSpelling(Object(wanted) as object);
  const { to, subject = '', timeout = 4000 } = Object(wanted) as Partial<WantedMail>;
  if (typeof to !== 'string' || to === '') invalidOption('to', "must be an address, as in { to: 'ann@example.org' }");
  if (typeof subject !== 'string' && !isRegExp(subject)) invalidOption('subject', 'must be a string or a RegExp');
  if (!(typeof timeout === 'number' && timeout > 0)) invalidOption('timeout', 'must be a number above 0');
  return { to, subject, timeout };
}

/** A domain may be written in Unicode or in Punycode. */
function comparable(address: string): string {
  return address.replace(/(?<=@)[^@]+$/, (domain) => domainToUnicode(domain) || domain).toLowerCase();
}

function quoted(text: string | RegExp): string {
  return typeof text === 'string' ? JSON.stringify(text) : String(text);
}
