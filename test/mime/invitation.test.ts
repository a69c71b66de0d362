import { expect, test } from 'vitest';
import { invitationsIn } from '../../src/mime/invitation.js';
import { calendar } from '../read/mail.js';

const eventOf = (lines, method) => invitationsIn(calendar(lines, method).split('\r\n\r\n')[1])[0];
const MONDAY = 'Monday, 5 February 2024';

test.each([
  ['DTSTART:20240205T100000Z DURATION:PT45M', `${MONDAY}, 10:00 – 10:45 (UTC)`],
  ['DTSTART:20240205T100000', `${MONDAY}, 10:00`],
  ['DTSTART:20240205T230000 DTEND:20240206T010000', `${MONDAY}, 23:00 – Tuesday, 6 February 2024, 01:00`],
  ['DTSTART;TZID=A:20240205T100000 DTEND;TZID=B:20240205T090000', `${MONDAY}, 10:00 (A) – 09:00 (B)`],
  ['DTSTART;VALUE=DATE:20240205 DTEND;VALUE=DATE:20240206', MONDAY],
  ['DTSTART:20240205 DTEND:20240207', `${MONDAY} – Tuesday, 6 February 2024`],
  ['DTSTART:20240205T100000Z RRULE:FREQ=SECONDLY', `${MONDAY}, 10:00 (UTC), recurring`],
  ['DTSTART:20240205T100000Z DURATION:soon', `${MONDAY}, 10:00 (UTC)`],
  ['DTSTART:20240205T100000Z DURATION:P99999999999W', `${MONDAY}, 10:00 (UTC)`],
  ['DTSTART:20240205T100000Z RRULE:FREQ=weekly', `${MONDAY}, 10:00 (UTC), recurring`],
  ['DTSTART:soon', ''],
])('the time of %s is put in words', (lines, time) => {
  expect(eventOf(lines.split(' '))).toMatchObject({ title: 'Untitled event', time });
});

test.each([
  ['CANCEL', [], 'Cancelled: Tea, cake'],
  ['PUBLISH', ['STATUS:CANCELLED'], 'Cancelled: Tea, cake'],
  ['PUBLISH', ['STATUS:Cancelled'], 'Cancelled: Tea, cake'],
  ['REPLY', [], 'Reply to: Tea, cake'],
  ['REPLY', ['ATTENDEE;CN="Li, Bo";PARTSTAT=DECLINED:mailto:bo@x.test'], 'Declined by Li, Bo: Tea, cake'],
  ['REPLY', ['ATTENDEE;PARTSTAT=accepted:MAILTO:bo@x.test'], 'Accepted by bo@x.test: Tea, cake'],
  ['REPLY', ['ATTENDEE;PARTSTAT=NEEDS-ACTION:mailto:bo@x.test'], 'Reply to: Tea, cake'],
])('the title of a %s tells that it is no invitation', (method, lines, title) => {
  expect(eventOf(['SUMMARY;LANGUAGE=en:Tea\\, ', ' cake', ...lines], method).title).toBe(title);
});

test.each([
  'RRULE:FREQ=WEEKLY;BYDAY=MO, TU',
  'a line without a colon',
  'LOCATION;ALTREP="never closed:Room',
  'LOCATION;VALUE=constructor:Room',
  'BEGIN:VALARM\r\nSUMMARY:Wake up\r\nEND:VALARM',
])('the line %j costs nothing else', (line) => {
  const event = eventOf([line, 'SUMMARY:Tea', 'DTSTART:20240205T100000']);
  expect(event).toMatchObject({ title: 'Tea', time: expect.stringContaining(`${MONDAY}, 10:00`) });
});

test.each(['', 'nonsense', 'BEGIN:VCALENDAR\r\nBEGIN:VEVENT', 'BEGIN:VCARD\r\nEND:VCARD'])(
  '%j has no events',
  (text) => {
    expect(invitationsIn(text)).toEqual([]);
  },
);
