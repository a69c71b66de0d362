import { parseDate } from '../../mime/date.js';
import type { Chunks } from '../../mime/transfer-decoding.js';

/** A line's end may yet become `From `, after any number of `>`. */
const UNDECIDED = /^>*(F(?:r(?:om?)?)?)?$/;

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

/** The sender and the time of delivery, as far as the header tells them. */
export function deliveryOf(start: string): { sender: string; date?: Date } {
  const header = `\n${start}`.split(/\n\r?\n/, 1)[0]?.replace(/\r?\n[ \t]/g, ' ') ?? '';
  const field = (name: RegExp): string => name.exec(header)?.[1] ?? '';
  const sender = field(/\nReturn-Path: *<?([!-;=?-~]{1,254})/i) || 'MAILER-DAEMON';
  const received = field(/\nReceived:(.*)/i);
  const date = parseDate(received.slice(received.lastIndexOf(';') + 1).trim()) ?? parseDate(field(/\nDate: *(.*)/i));
  return { sender, date };
}

function fromLine(start: string, arrived: Date): string {
  const { sender, date = arrived } = deliveryOf(start);
  // C's asctime, in UTC.
  const [weekday, day, month, year, time] = date.toUTCString().split(/,? /);
  return `From ${sender} ${weekday} ${month} ${day?.replace(/^0/, ' ')} ${time} ${year}\n`;
}
