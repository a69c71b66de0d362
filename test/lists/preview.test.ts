import { expect, test } from 'vitest';
import { previewBytes, previewOf, previewPart } from '../../src/mime/preview.js';
import { useServer } from '../support/suite.js';
import { html, message, multipart, part, pdf, text } from '../read/mail.js';

const suite = useServer({ fixtures: false });

test.each([
  ['plain text', text('\r\n One\r\n\ttwo\x01\r\n'), 'One two'],
  ['alternatives', multipart('alternative', text('plain'), html('<p>rich</p>')), 'plain'],
  ['an empty alternative', multipart('alternative', text('\r\n'), html('<p>rich</p>')), 'rich'],
  ['a reply', text('> question\r\nanswer'), 'answer'],
  ['a quote alone', text('> question'), '> question'],
  ['a short text', text('ok'), 'ok'],
  ['links and images', html('<img alt=Logo src=a><hr><a href="https://x.test/">News</a><p>today'), 'News today'],
  ['padding', html(`<p>Sale ${'&zwnj;&nbsp;&#847; '.repeat(200)}</p><p>now</p>`), 'Sale now'],
  ['many styles', html(`<style>${'p { color: red }\r\n'.repeat(1000)}</style>late`), 'late'],
  ['styles past its end', html(`<style>${'p { color: red }\r\n'.repeat(5000)}</style>late`), ''],
  ['a long text', text(Buffer.from('日'.repeat(5000))), '日'.repeat(256)],
  ['a pair of surrogates at its end', text(Buffer.from(`a${'😀'.repeat(5000)}`)), `a${'😀'.repeat(127)}`],
  [
    'a multipart without its boundary',
    part('multipart/mixed; boundary=a', `--b\r\n${html('<p>inside')}\r\n--b--`),
    'inside',
  ],
  ['a file alone', pdf(), undefined],
])('the preview of %s', async (_, entity, expected) => {
  const url = await suite.server.append('INBOX', message(entity));
  const chosen = previewPart(await suite.resolver.describe(url));
  const bytes =
    chosen && (await suite.resolver.resolve(`${url}/;SECTION=${chosen.section}/;PARTIAL=0.${previewBytes(chosen)}`));
  expect(chosen && (await previewOf(bytes, chosen))).toBe(expected);
});
