import ICAL from 'ical.js';

/** An event of a calendar (RFC 5545), in words. What it lacks is empty. */
export interface Invitation {
  title: string;
  time: string;
  place: string;
  description: string;
}

// jCal (RFC 7265). It is read as it is, since the library's classes would run the sender's rules for time zones.
type Property = [name: string, parameters: Record<string, unknown>, type: string, value: unknown];
type Component = [name: string, properties: Property[], components: Component[]];

const MAX_EVENTS = 20;
const DAY = 86_400_000;
const MOMENT = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d))?/;
const DURATION = /^PT?(?:\d{1,5}[WDHMS]T?){1,5}$/;
const METHODS = new Map([
  ['CANCEL', 'Cancelled: '],
  ['REPLY', 'Reply to: '],
  ['COUNTER', 'Proposed: '],
]);
const DAYS = new Intl.DateTimeFormat('en-GB', { timeZone: 'UTC', dateStyle: 'full' });

/** The first events of a calendar. One that cannot be read has none. */
export function invitationsIn(text: string): Invitation[] {
  try {
    const parsed = ICAL.parse(text.trim()) as Component | Component[];
    const calendar = (typeof parsed[0] === 'string' ? parsed : parsed[0]) as Component;
    const events = calendar[2].filter(([name]) => name === 'vevent' || name === 'vtodo');
    return events.slice(0, MAX_EVENTS).map((event) => {
      const method = textOf(event, 'status') === 'CANCELLED' ? 'CANCEL' : textOf(calendar, 'method').toUpperCase();
      return {
        title: (METHODS.get(method) ?? '') + (textOf(event, 'summary') || 'Untitled event'),
        time: timeOf(event),
        place: textOf(event, 'location'),
        description: textOf(event, 'description'),
      };
    });
  } catch {
    return [];
  }
}

function property([, properties]: Component, wanted: string): Property | undefined {
  return properties.find(([name]) => name === wanted);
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
  const { freq } = (property(event, 'rrule')?.[3] ?? {}) as { freq?: string };
  const repeats = freq ? ', recurring' : '';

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
