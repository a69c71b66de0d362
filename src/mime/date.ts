/** `new Date(text)` will not do: it follows the machine's zone, and makes a date of nearly any text with a number. */

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

/** Names by hours east of UTC: those of RFC 5322 section 4.3, and others that have one usual meaning. */
const ZONE_NAMES = {
  '-10': 'hst',
  '-9': 'akst',
  '-8': 'pst akdt',
  '-7': 'mst pdt',
  '-6': 'cst mdt',
  '-5': 'est cdt',
  '-4': 'edt',
  '-3': 'brt',
  1: 'cet met mez bst west',
  2: 'cest mest mesz eet sast',
  3: 'eest msk',
  4: 'msd',
  8: 'hkt sgt awst',
  9: 'jst kst',
  9.5: 'acst',
  10: 'aest',
  10.5: 'acdt',
  11: 'aedt',
  12: 'nzst',
  13: 'nzdt',
};
const ZONES = new Map(
  Object.entries(ZONE_NAMES).flatMap(([hours, names]) => names.split(' ').map((name) => [name, Number(hours) * 60])),
);

const MAX_LENGTH = 200;
const USUAL = /^(?:\w{3}, )? ?(\d\d?)[ -]([a-z]{3})[ -](\d{4}) (\d\d):(\d\d):(\d\d) ([+-])(\d\d)([0-5]\d)(?: \(|$)/;
const TIME = /(?<![\d:.+])(\d\d?) ?: ?(\d\d?)(?: ?: ?(\d\d?)(\.\d+)?)?(?!\d)(?: ?([ap])\.?m\b\.?)?/;
const DOTTED_TIME = /(?<=\d{4} )(\d\d?)\.(\d\d)\.(\d\d)\b/;
const OFFSET = /(?<=^| |gmt|utc?)([+-])(\d\d?)(?::?(\d\d))?(?!\d)/;
const MONTH = `(?<month>${MONTHS.join('|')})(?:r?uary?|ch|il|[eiyt]|ust|t?ember|ober)?`;
const DAYS = [
  `(?<day>\\d\\d?)(?:st|nd|rd|th)?[ ./-]*${MONTH}[ ./-]*(?<year>\\d{2,4})`,
  `${MONTH}[ .]*(?<day>\\d\\d?)(?:st|nd|rd|th)? +(?:[a-z]+ +)?(?<year>\\d{2,4})`,
  `(?<year>\\d{4})[./-](?<month>\\d\\d?|${MONTHS.join('|')})[./-](?<day>\\d\\d?)`,
  '(?<month>0?[1-9]|1[0-2])[/-](?<day>\\d\\d?)[/-](?<year>\\d{4}|\\d\\d)',
  '(?<day>\\d\\d?)[./-](?<month>\\d\\d?)[./-](?<year>\\d{4}|\\d\\d)',
].map((form) => new RegExp(`(?<![a-z\\d])${form}(?!\\d)`));

/** A Date header or an INTERNALDATE. A missing or unknown zone counts as UTC (RFC 5322 section 4.3). */
export function parseDate(value: string): Date | undefined {
  const lower = value.slice(0, MAX_LENGTH).toLowerCase();
  const usual = USUAL.exec(lower);
  if (usual) {
    const [, day, month, year, hour, minute, second, sign, zoneHours, zoneMinutes] = usual;
    return dateOf({ day, month, year }, secondsOf(hour, minute, second), minutesEast(sign, zoneHours, zoneMinutes));
  }

  const text = lower.replace(/\([^()]*\)/g, ' ').replace(/[\s,"]+/g, ' ');
  const time = TIME.exec(text) ?? DOTTED_TIME.exec(text);
  const [written = '', hour = '0', minute, second, fraction = '', half] = time ?? [];
  const before = text.slice(0, time?.index);
  const after = text.slice(before.length + written.length);
  const [offset = '', sign, zoneHours, zoneMinutes] = OFFSET.exec(after) ?? [];
  // The comment in "10:00 (CET)" is all that there is to go by.
  const named = lower.match(/[a-z]+/g)?.findLast((word) => ZONES.has(word)) ?? '';
  const east = offset
    ? minutesEast(sign, zoneHours, zoneMinutes)
    : (ZONES.get(named) ?? 0) + (/ dst\b/.test(after) ? 60 : 0);

  const rest = `${before} ${after.replace(offset, '')}`;
  const day = DAYS.reduce<RegExpExecArray | null>((found, form) => found ?? form.exec(rest), null)?.groups;
  const hours = half && Number(hour) <= 12 ? (Number(hour) % 12) + (half === 'p' ? 12 : 0) : hour;
  return day && dateOf(day, secondsOf(hours, minute, second) + Number(`0${fraction}`), east);
}

function secondsOf(hour: string | number = 0, minute = '0', second = '0'): number {
  const seconds = Number(hour) * 3600 + Number(minute) * 60 + Number(second);
  return Number(minute) < 60 && Number(second) <= 60 && seconds <= 86_400 ? seconds : NaN;
}

/** An offset that no place has counts as an unknown zone. */
function minutesEast(sign = '+', hours = '0', minutes = '0'): number {
  return Number(hours) < 24 && Number(minutes) < 60 ? Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) : 0;
}

function dateOf(
  { day, month = '', year = '' }: Record<string, string | undefined>,
  seconds: number,
  east: number,
): Date | undefined {
  const monthIndex = (Number(month) || MONTHS.indexOf(month) + 1) - 1;
  // RFC 5322 section 4.3 on short years. "0102" is a year 2002 that was counted from 1900.
  const fullYear = Number(year) + (/^[0-4]\d$/.test(year) ? 2000 : /^0?1?\d\d$/.test(year) ? 1900 : 0);
  const date = new Date(Date.UTC(fullYear, monthIndex, Number(day)));
  if (fullYear < 1000 || date.getUTCMonth() !== monthIndex || Number.isNaN(seconds)) return undefined;
  date.setTime(date.getTime() + Math.round(seconds * 1000) - east * 60_000);
  return date;
}
