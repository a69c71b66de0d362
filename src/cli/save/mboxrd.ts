import { parseDate } from '../../mime/date.js';
import type { Chunks } from '../../mime/transfer-decoding.js';

/** A line's end may yet become `From `, after any number of `>`. */
const UNDECIDED = /^>*(F(?:r(?:om?)?)?)?$/;
const PLAIN_ADDRESS = /^\s*<?([\w!#$%&'*+/=?^`{|}~.-]{1,128}@[\w.-]{1,125})(?:[>\s]|$)/;

/**
 * A message as an entry of an mbox (RFC 4155): a `From ` line, lines ended by LF, and a blank line. As in mboxrd, a
 * line that starts with `From `, after any number of `>`, gets one more. `arrived` dates a message whose header does not.
 */
export async function* mboxEntry(message: Chunks, arrived = new Date(0)): AsyncGenerator<Buffer> {
  let started = false;
  // Whether the line so far has only `>`. The new one goes last among them, so that none has to be held back.
  let quotable = true;
  let held = '';
  let ended = true;
  for await (const chunk of message) {
    const given = chunk.toString('latin1');
    const before = started ? '' : fromLine(given, arrived);
    started = true;
    const text: string = `${quotable ? '\n' : ' '}${held}${given}`.replaceAll('\r\n', '\n');
    const lastBreak = text.lastIndexOf('\n');
    const undecided = lastBreak < 0 ? null : UNDECIDED.exec(text.slice(lastBreak + 1));
    quotable = undecided !== null;
    held = undecided?.[1] ?? (text.endsWith('\r') ? '\r' : '');
    if (given) ended = given.endsWith('\n');
    const quoted = text.slice(0, text.length - held.length).replace(/\n>*(?=From )/g, '$&>');
    yield Buffer.from(before + quoted.slice(1), 'latin1');
  }
  yield Buffer.from(`${started ? '' : fromLine('', arrived)}${held}${ended ? '' : '\n'}\n`, 'latin1');
}

/**
 * The sender and the time of delivery, as far as the header tells them in a form that every reader of a `From ` line
 * takes. Readers follow quotes and backslashes, take a bare "Mon" for the date, and want a year of four digits from 1970.
 */
export function deliveryOf(start: string): { sender: string; date?: Date } {
  const header = `\n${start}`.split(/\n\r?\n/, 1)[0]?.replace(/\r?\n[ \t]/g, ' ') ?? '';
  const field = (name: RegExp): string => name.exec(header)?.[1] ?? '';
  const sender = PLAIN_ADDRESS.exec(field(/\nReturn-Path:(.*)/i))?.[1] ?? 'MAILER-DAEMON';
  const received = field(/\nReceived:(.*)/i);
  const dates = [received.slice(received.lastIndexOf(';') + 1), field(/\nDate:(.*)/i)];
  return { sender, date: dates.map((text) => parseDate(text.trim())).find(fitsFromLine) };
}

function fitsFromLine(date: Date | undefined): boolean {
  return date !== undefined && date.getTime() >= 0 && date.getUTCFullYear() <= 9999;
}

function fromLine(start: string, arrived: Date): string {
  const { sender, date = fitsFromLine(arrived) ? arrived : new Date(0) } = deliveryOf(start);
  // C's asctime, in UTC.
  const [weekday, day, month, year, time] = date.toUTCString().split(/,? /);
  return `From ${sender} ${weekday} ${month} ${day?.replace(/^0/, ' ')} ${time} ${year}\n`;
}
