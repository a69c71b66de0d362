import { expect, test } from 'vitest';
import { readStructure } from '../../src/mime/structure.js';
import { scripted } from '../support/scripted.js';
import { failure } from '../support/suite.js';
import { utf8, valueOf } from './inputs.js';

const read = (text) => readStructure(valueOf(text));
const outline = (part) => [`${part.section} ${part.type}`, ...part.children.flatMap(outline)];

const TEXT = '("text" "plain" NIL NIL NIL "7bit" 5 1)';
const PDF = '("application" "pdf" ("name" "a.pdf") NIL NIL "base64" 8)';
const ENVELOPE = `(${'NIL '.repeat(9)}NIL)`;
const attached = (body, envelope = ENVELOPE) => `("message" "rfc822" NIL NIL NIL "7bit" 90 ${envelope} ${body} 3)`;

test.each([
  '("ALTERNATIVE")',
  '("ALTERNATIVE" ("BOUNDARY" "b") NIL NIL)',
  '("ALTERNATIVE" NIL ("INLINE" NIL) NIL)',
  '(NIL "alternative" ("boundary" "b") NIL NIL NIL)',
  '(NIL "alternative" ("boundary" "b") NIL NIL NIL NIL)',
  '(() "alternative")',
])('a multipart without children costs nothing beside it: %s', async (body) => {
  const reply = [`* 1 FETCH (UID 5 BODYSTRUCTURE (${attached(body)}${PDF} "mixed"))`, '$ OK Done'];
  const { resolver, url } = await scripted((line) => (line.startsWith('UID FETCH') ? reply : undefined));
  expect(outline(await resolver.describe(`${url}/INBOX/;UID=5`))).toEqual([
    'TEXT multipart/mixed',
    '1 message/rfc822',
    '1.TEXT multipart/alternative',
    '2 application/pdf',
  ]);
});

test.each([
  [`(${TEXT}()${PDF} "mixed")`, 'TEXT multipart/mixed,1 text/plain,2 text/plain,3 application/pdf'],
  [`(${TEXT} NIL ${PDF} "mixed")`, 'TEXT multipart/mixed,1 text/plain,2 text/plain,3 application/pdf'],
  [`(NIL ${PDF} "mixed")`, 'TEXT multipart/mixed,1 text/plain,2 application/pdf'],
  [`(${TEXT}${PDF})`, 'TEXT multipart/mixed,1 text/plain,2 application/pdf'],
  [`(${TEXT} NIL ("boundary" "b") NIL)`, 'TEXT multipart/mixed,1 text/plain'],
  [attached('NIL'), '1 message/rfc822'],
  [attached('()'), '1 message/rfc822'],
  [attached(PDF, 'NIL'), '1 message/rfc822,1.1 application/pdf'],
  [attached(PDF, '(NIL "the "big" day" NIL)'), '1 message/rfc822,1.1 application/pdf'],
  ['("message" "rfc822" NIL NIL NIL "base64" 90 NIL ("attachment" NIL) NIL)', '1 message/rfc822'],
  ['("multipart" "signed" ("boundary" "b") NIL NIL "7bit" 90)', '1 multipart/signed'],
])('every part keeps its number: %s', (body, expected) => {
  expect(outline(read(body)).join()).toBe(expected);
});

test.each([
  ['NIL NIL NIL', 'text/plain'],
  ['"" "" NIL', 'text/plain'],
  ['"" "" ("name" "a.bin")', 'application/octet-stream'],
  ['"TEXT" NIL NIL', 'text/plain'],
  ['"text" "" NIL', 'text/plain'],
  ['"image" "" NIL', 'application/octet-stream'],
  ['NIL "html" NIL', 'text/html'],
  ['"application-x-gzip" "" NIL', 'application/x-gzip'],
  ['"X-ZIP" NIL', 'application/x-zip'],
  ['"PLAIN" ("CHARSET" "US-ASCII")', 'text/plain'],
  ['("name" "a.bin")', 'application/octet-stream'],
  ['"image/png" "" NIL', 'image/png'],
  ['"text" "html; charset=utf-8" NIL', 'text/html'],
  ['"boundary="b1"" "octet-stream" NIL', 'application/octet-stream'],
  ['image png NIL', 'image/png'],
])('a type that is missing or broken is made valid, and shifts nothing: %s', (start, type) => {
  expect(read(`(${start} "<id>" NIL "base64" 12 NIL ("inline" NIL))`)).toMatchObject({
    section: '1',
    type,
    contentId: 'id',
    encoding: 'base64',
    size: 12,
    disposition: 'inline',
  });
});

test.each([
  ['NIL NIL NIL 12 1', { encoding: '7bit', size: 12 }],
  ['NIL NIL "" -1 -1', { encoding: '7bit', size: 0 }],
  ['NIL NIL "base64" NIL 3', { encoding: 'base64', size: 0 }],
  ['NIL NIL "base64" "12" 3', { encoding: 'base64', size: 12 }],
  ['NIL NIL "base64" 2.5e+06 32895', { encoding: 'base64', size: 2_500_000 }],
  ['NIL NIL "base64" "2.5E6" 3', { encoding: 'base64', size: 2_500_000 }],
  ['NIL NIL "base64" 12.0 1e+06 NIL ("inline" NIL)', { size: 12, disposition: 'inline' }],
  ['NIL NIL "base64" 1e+99 3', { encoding: 'base64', size: 0 }],
  ['NIL NIL "7bit" 1 1 NIL ("" ("filename" "a"))', { disposition: 'attachment', filename: 'a' }],
  ['NIL NIL "7bit" 1 1 NIL ("inline")', { disposition: 'inline' }],
  ['NIL NIL "Base64;" 12 3', { encoding: 'base64', size: 12 }],
  ['NIL NIL "\\"Quoted-Printable\\"" 12 3', { encoding: 'quoted-printable' }],
  ['NIL NIL "quoted printable" 12 3', { encoding: 'quoted-printable' }],
  ['NIL "two" "words" "base64" 12 3', { encoding: 'base64', size: 12 }],
  ['NIL "base64" 12 3', { encoding: 'base64', size: 12, parameters: { charset: 'utf-8' } }],
  ['" <a@b> (logo)" NIL "7bit" 1 1', { contentId: 'a@b' }],
  ['"a@b" NIL "7bit" 1 1', { contentId: 'a@b' }],
  ['NIL NIL "7bit" 1 1 NIL "inline" NIL', { disposition: 'inline' }],
  ['NIL NIL "7bit" 1 1 NIL ("\\"attachment\\"" NIL)', { disposition: 'attachment' }],
  ['NIL NIL "7bit" 1 1 NIL (NIL ("filename" "a"))', { disposition: 'attachment', filename: 'a' }],
  ['NIL NIL "7bit" 1 NIL ("attachment" ("filename" "a")) NIL', { disposition: 'attachment', filename: 'a' }],
  ['NIL NIL "7bit" 1 1 ("attachment" ("filename" "a")) NIL', { disposition: 'attachment', filename: 'a' }],
  ['NIL NIL "7bit" 1 1 NIL NIL ("attachment" ("filename" "a"))', { disposition: 'attachment', filename: 'a' }],
  ['NIL NIL "7bit" 1 1 NIL NIL ("en" NIL) "https://a.test/ b.png" 7', { location: 'https://a.test/b.png' }],
])('a bad field costs only itself: %s', (fields, expected) => {
  expect(read(`("text" "html" ("charset" "utf-8") ${fields})`)).toMatchObject({ type: 'text/html', ...expected });
});

test.each([
  `(${TEXT} "mixed" ("boundary" "b") "Multipart message" NIL)`,
  `(${TEXT} "mixed" NIL NIL ("en" NIL) NIL)`,
  '("image" "png" NIL NIL NIL "base64" 4 NIL (NIL NIL) NIL ("x"))',
])('what is no disposition or location is not taken for one: %s', (body) => {
  expect(Object.keys(read(body))).toEqual(['section', 'type', 'parameters', 'encoding', 'size', 'children']);
});

test.each([
  ['"BOUNDARY" NIL "a"', { boundary: '', a: '' }],
  ['NIL "x" "a" ("b") "c" "1" "C" "2"', { a: '', c: '1' }],
  ['"boundary" "=?x?Q?a?="', { boundary: '=?x?Q?a?=' }],
  ['"__proto__*0" "a" "constructor" "b"', {}],
  ['"name*1*" "%A9" "name*10" "%41" "name*0*" "utf-8\'fr\'%C3" "name*2" "-" "name*2" "+"', { name: 'é-%41' }],
  ['"name*" "utf-8\'\'%C3%A9" "name" "e"', { name: 'é' }],
  ['"name*" "utf-8\'\'" "name" "e"', { name: 'e' }],
  ['"name*" "\'\'%C3%A9"', { name: 'é' }],
  ['"name*" "%E9 100%"', { name: 'é 100%' }],
  ['"name*" "utf-8\'\'a%3D%3Fx%3FQ%3F.exe%3F%3D"', { name: 'a=?x?Q?.exe?=' }],
  ['"name" "iso-8859-1\'\'%E9"', { name: 'é' }],
  ['"name" "rock\'n\'roll 100%25"', { name: "rock'n'roll 100%25" }],
  ['"name*0" "=?utf-8?Q?caf=C3" "name*1" "=A9?="', { name: 'café' }],
  [`"name" "${utf8('voilà')}"`, { name: 'voilà' }],
  ['"name" "my "best" photo.png"', { name: 'my "best" photo.png' }],
])('parameters are joined and decoded once: %s', (pairs, expected) => {
  expect(read(`("image" "png" (${pairs}) NIL NIL "base64" 4)`).parameters).toStrictEqual(expected);
});

test('sizes that are written as floats are read in files and attached messages too', async () => {
  const file = '("application" "pdf" NIL NIL NIL "base64" 2.5e+06 NIL ("attachment" NIL))';
  const body = `(${file}("message" "rfc822" NIL NIL NIL "7bit" 1.234567e+06 NIL ${PDF} 1e+06) "mixed")`;
  const reply = [`* 1 FETCH (UID 5 BODYSTRUCTURE ${body})`, '$ OK Done'];
  const { resolver, url } = await scripted((line) => (line.startsWith('UID FETCH') ? reply : undefined));
  expect((await resolver.describe(`${url}/INBOX/;UID=5`)).children).toMatchObject([
    { size: 2_500_000, encoding: 'base64', disposition: 'attachment' },
    { size: 1_234_567, children: [{ section: '2.1' }] },
  ]);
});

test('a structure with nothing in it, or nested too deeply, is refused', async () => {
  await failure(() => read('()'), 'PROTOCOL_ERROR', /no type/);
  const nested = (depth) => `${'('.repeat(depth - 1)}${TEXT}${' "mixed")'.repeat(depth - 1)}`;
  expect(outline(read(nested(100)))).toHaveLength(100);
  await failure(() => read(nested(101)), 'TOO_LARGE', /100 levels/);
});
