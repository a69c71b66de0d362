import ICAL from 'ical.js';
import { bodyText, decodedBytes, type Stored } from './body-text.js';
import type { Part } from './part.js';

/** An event of a calendar (RFC 5545), in words. What it lacks is empty. */
export interface Invitation {
  title: string;
  time: string;
  place: string;
  description: string;
}

// jCal (RFC 7265). It is read as it is, since the library's classes would run the sender's rules for time zones.
type Property = [name: string, parameters: Record<string, unknown>, type: string, value: unknown];
/** A component's first line of each property, by lower-case name. A line is parsed only when it is needed. */
type Component = Map<string, string>;

const MAX_EVENTS = 20;
const DAY = 86_400_000;
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d))?/;
const DURATION = /^PT?(?:\d{1,5}[WDHMS]T?){1,5}$/;
const METHODS = new Map([
  ['CANCEL', 'Cancelled: '],
  ['REPLY', 'Reply to: '],
  ['COUNTER', 'Proposed: '],
]);
const ANSWERS = new Map([
  ['ACCEPTED', 'Accepted'],
  ['DECLINED', 'Declined'],
  ['TENTATIVE', 'Tentatively accepted'],
  ['DELEGATED', 'Delegated'],
]);
const FOLD = /\r?\n[ \t]/g;
const DAYS = new Intl.DateTimeFormat('en-GB', { timeZone: 'UTC', dateStyle: 'full' });

/** The text of a calendar. Senders fold lines by bytes, even inside a character, so folds go before it is decoded. */
export async function calendarText({ bytes, cut }: Stored, part: Part): Promise<string> {
  const unfolded = (await decodedBytes(bytes, part)).toString('latin1').replace(FOLD, '');
  return bodyText({ bytes: Buffer.from(unfolded, 'latin1'), cut }, { ...part, encoding: '8bit' });
}

/** The first events of a calendar. A line that cannot be read costs only itself. */
export function invitationsIn(text: string): Invitation[] {
  const { calendar, events } = componentsIn(text);
  return events.slice(0, MAX_EVENTS).map((event) => ({
    title: prefixOf(event, textOf(calendar, 'method').toUpperCase()) + (textOf(event, 'summary') || 'Untitled event'),
    time: timeOf(event),
    place: textOf(event, 'location'),
    description: textOf(event, 'description'),
  }));
}

/** The library refuses a whole calendar for one odd line, so it is given one line at a time. */
function componentsIn(text: string): { calendar: Component; events: Component[] } {
  const calendar: Component = new Map();
  const events: Component[] = [];
  const open: Component[] = [];
  for (const line of text.trim().replace(FOLD, '').split(/\r?\n/)) {
    const name = /^[\w-]+(?=[:;])/.exec(line)?.[0].toLowerCase();
    if (name === 'begin') {
      const component: Component = /:vcalendar/i.test(line) ? calendar : new Map<string, string>();
      if (/:v(?:event|todo)/i.test(line)) events.push(component);
      open.push(component);
    } else if (name === 'end') {
      open.pop();
    } else if (name && open.at(-1)?.has(name) === false) {
      open.at(-1)?.set(name, line);
    }
  }
  return { calendar, events: events.filter(({ size }) => size > 0) };
}

/** What stands before the title of anything but an invitation. An answer has one attendee (RFC 5546 section 3.2.3). */
function prefixOf(event: Component, method: string): string {
  if (textOf(event, 'status').toUpperCase() === 'CANCELLED') return 'Cancelled: ';
  const { partstat, cn } = (method === 'REPLY' && property(event, 'attendee')?.[1]) || {};
  const answer = typeof partstat === 'string' && ANSWERS.get(partstat.toUpperCase());
  if (!answer) return METHODS.get(method) ?? '';
  const who = (typeof cn === 'string' && cn) || textOf(event, 'attendee').replace(/^mailto:/i, '');
  return who ? `${answer} by ${who}: ` : `${answer}: `;
}

function property(component: Component, name: string): Property | undefined {
  const line = component.get(name);
  try {
    return line === undefined ? undefined : (ICAL.parse.property(line) as Property);
  } catch {
    return undefined;
  }
}

function textOf(component: Component, name: string): string {
  const value = property(component, name)?.[3];
  return typeof value === 'string' ? value.trim() : '';
}

/** A time as its own zone's clock shows it. The reader's zone is not known here. */
function momentOf(event: Component, name: string): { clock: number; hasTime: boolean; zone: string } | undefined {
  const written = textOf(event, name);
  const [, day, time] = MOMENT.exec(written) ?? [];
  const clock = Date.parse(`${day}T${time ?? '00:00'}Z`);
  const tzid = property(event, name)?.[1].tzid;
  const zone = written.endsWith('Z') ? 'UTC' : typeof tzid === 'string' ? tzid : '';
  return Number.isNaN(clock) ? undefined : { clock, hasTime: time !== undefined, zone: zone && ` (${zone})` };
}

function timeOf(event: Component): string {
  const start = momentOf(event, 'dtstart') ?? momentOf(event, 'due');
  if (!start) return '';
  const duration = textOf(event, 'duration');
  const lasts = DURATION.test(duration) ? ICAL.Duration.fromString(duration).toSeconds() * 1000 : 0;
  const end = momentOf(event, 'dtend') ?? { ...start, clock: start.clock + lasts };
  const hour = (clock: number): string => new Date(clock).toISOString().slice(11, 16);
  const repeats = event.has('rrule') ? ', recurring' : '';

  const day = DAYS.format(start.clock);
  // The end of an event of whole days is the day after it.
  if (!start.hasTime)
    return day + (end.clock - DAY > start.clock ? ` – ${DAYS.format(end.clock - DAY)}` : '') + repeats;
  const from = `${day}, ${hour(start.clock)}`;
  if (end.clock === start.clock && end.zone === start.zone) return from + start.zone + repeats;
  const lastDay = DAYS.format(end.clock);
  const until = `${lastDay === day ? '' : `${lastDay}, `}${hour(end.clock)}${end.zone}`;
  return `${from}${end.zone === start.zone ? '' : start.zone} – ${until}${repeats}`;
}
