import { COUNTING_BYTES, plainMessage } from '../support/messages.js';

const lines = (...each) => each.map((line) => `${line}\r\n`).join('');

const SUBJECT = 'Subject: =?UTF-8?Q?Pr=C3=BCfbericht?=';
const header = lines(
  'From: Ann Archer <ann@example.org>',
  'To: bob@example.org',
  SUBJECT,
  'Date: Thu, 01 Feb 2024 09:30:00 +0100',
  'Message-ID: <report@example.org>',
  'MIME-Version: 1.0',
  'Content-Type: multipart/mixed; boundary=outer',
  '',
);
const plain = 'Gr=FC=DFe aus dem B=\r\n=FCro.';
const html = '<p>Hello {5}\r\nfrom "the office"</p>';
const pdfHeader = lines(
  'Content-Type: application/pdf',
  'Content-Transfer-Encoding: base64',
  'Content-Disposition: attachment; filename="report.pdf"',
  '',
);
const pdf = COUNTING_BYTES.toString('base64').replace(/.{76}/g, '$&\r\n');
const innerHeader = lines('From: carl@example.org', 'Subject: Inner', '');
const innerText = 'The inner body.';
const text = lines(
  '--outer',
  'Content-Type: multipart/alternative; boundary=inner',
  '',
  '--inner',
  'Content-Type: text/plain; charset=iso-8859-1',
  'Content-Transfer-Encoding: quoted-printable',
  '',
  plain,
  '--inner',
  'Content-Type: text/html; charset=utf-8',
  '',
  html,
  '--inner--',
  '--outer',
  pdfHeader + pdf,
  '--outer',
  'Content-Type: message/rfc822',
  '',
  innerHeader + innerText,
  '--outer--',
);

/** A message, and the pieces that it was put together from, by section. */
export const REPORT = Buffer.from(header + text);
export const SECTIONS = {
  HEADER: header,
  'HEADER.FIELDS (SUBJECT)': lines(SUBJECT, ''),
  TEXT: text,
  1.1: plain,
  1.2: html,
  2: pdf,
  '2.MIME': pdfHeader,
  3: innerHeader + innerText,
  '3.HEADER': innerHeader,
  '3.TEXT': innerText,
};

/** gluon stores no message that lacks one of these fields. */
const DATE = lines('Date: Thu, 01 Feb 2024 09:30:00 +0100');
export const REQUIRED_FIELDS = DATE + lines('From: stores@example.org');

export const mailAbout = (subject, size) => Buffer.concat([Buffer.from(DATE), plainMessage(subject, size)]);

export const EIGHT_BIT = Buffer.from(
  REQUIRED_FIELDS +
    lines('Subject: Latin', 'MIME-Version: 1.0', 'Content-Type: text/plain; charset=iso-8859-1', '', 'caf\xe9 \xff'),
  'latin1',
);

export const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);
export const numbered = (word, count) => upTo(count).map((number) => mailAbout(`${word} ${number}`));

/** Searches of the conformance mailbox, and the UIDs that match. */
export const SEARCHES = {
  ALL: [1, 3, 4],
  'FROM ann': [3],
  'BODY "inner body"': [3],
  'OR FLAGGED SUBJECT first': [1, 4],
  'SUBJECT "Prüfbericht"': [3],
  'SUBJECT "Grüße aus Köln"': [],
  'SUBJECT nothing': [],
  'FROM stores SUBJECT first': [1],
  'SINCE 1-Jan-2020': [1, 3, 4],
  'SENTSINCE 1-Jan-2020': [1, 3, 4],
  'SENTBEFORE 1-Jan-2030 BEFORE 1-Jan-2036 LARGER 9 SMALLER 99999': [1, 3, 4],
  'UID 3': [3],
};
