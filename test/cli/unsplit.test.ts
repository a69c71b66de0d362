import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { useServer } from '../support/suite.js';
import { jsonOutput, temporaryFolder } from './command.js';

const suite = useServer({ fixtures: false });

const file = (name) => `Content-Type: a/b; name=${name}\r\nContent-Transfer-Encoding: base64\r\n\r\n${btoa(name)}`;
const parts = (boundary, ...all) => `${all.map((part) => `--${boundary}\r\n${part}\r\n`).join('')}--${boundary}--\r\n`;
const multipart = (parameters, body) => `Content-Type: multipart/mixed; ${parameters}\r\n\r\n${body}`;
const TWO = parts('b', 'Content-Type: text/plain\r\n\r\nHello.', file('x.bin'), file('y.bin'));
const BOTH = { 'x.bin': 'x.bin', 'y.bin': 'y.bin' };

test.each([
  ['a parameter without a value', multipart('protected; boundary=b', TWO), BOTH],
  ['a boundary in pieces', multipart("boundary*0*=us-ascii''b", TWO), BOTH],
  ['a boundary that is not used', multipart('boundary=other', TWO), BOTH],
  [
    'such a part among sound ones',
    multipart('boundary=top', parts('top', multipart('boundary=other', TWO), file('z.bin'))),
    { ...BOTH, 'z.bin': 'z.bin' },
  ],
  [
    'one such part in another',
    multipart('boundary=other', parts('top', multipart('boundary=none', TWO))),
    { 'attachment.eml': expect.stringContaining(TWO) },
  ],
  [
    'named text as the only part',
    'Content-Type: text/plain; name=meter.csv\r\n\r\n1,2\r\n',
    { 'meter.csv': '1,2\r\n' },
  ],
  [
    'named text as the first part',
    multipart('boundary=b', parts('b', 'Content-Type: text/plain; name=meter.csv\r\n\r\n1,2', file('x.bin'))),
    { 'meter.csv': '1,2', 'x.bin': 'x.bin' },
  ],
])('--attachments finds the files in spite of %s, and resumes', async (_, raw, expected) => {
  const { url } = await suite.mailbox([`MIME-Version: 1.0\r\n${raw}`]);
  const args = ['save', '--attachments', '--output-dir', temporaryFolder(), url];
  const saved = await jsonOutput(args);
  const files = saved.map(({ file }) => [file.split('-').at(-1), readFileSync(file, 'utf8')]);
  expect(Object.fromEntries(files)).toEqual(expected);
  expect(await jsonOutput(args)).toEqual(saved.map((each) => ({ ...each, new: false })));
});
