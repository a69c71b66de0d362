import { expect, test } from 'vitest';
import { decodeText, isKnownCharset } from '../../src/mime/charset.js';
import { decodeWords } from '../../src/mime/words.js';
import { utf8 } from './inputs.js';

const decode = (label, bytes) => decodeText(Buffer.from(bytes, 'latin1'), label);

test.each([
  ['UTF-8', utf8('café 📬'), 'café 📬'],
  ['"KOI8-R" ', '\xf0\xd2\xc9', 'При'],
  ['cp-850', 'caf\x82', 'café'],
  ['win-1251', '\xcf\xf0\xe8', 'При'],
  ['iso-8859-8-i', '\xf9\xec', 'של'],
  ['ISO-8859-15', '\xa45', '€5'],
  ['x-mac-roman', 'caf\x8e', 'café'],
  ['tis-620', '\xa1', 'ก'],
  ['ks_c_5601-1987', '\xc7\xd1\x8c\x63', '한똠'],
  ['gb2312', '\xd6\xd0\xe9\x46\x94\x39\xfc\x36', '中镕😀'],
  ['big5', '\xa4\xa4', '中'],
  ['x-sjis', '\x93\xfa\x87\x40', '日①'],
  ['x-euc-jp', '\xc6\xfc', '日'],
  ['ISO-2022-JP', 'a\x1b$BF| -!\x1b(Bb', 'a日 ①b'],
  ['csISO2022JP', '\x1b$BF|\r\nab', '日\r\nab'],
  ['cp50221', '\x1b(I1\x1b(J1\x0e2\x0f2', 'ｱ1ｲ2'],
  ['iso-2022-jp-1', '\x1b$(D0!\x1b(B', '丂'],
  ['iso-2022-jp-2', '\x1b$AVP\x1b$(CGQ\x1b(B\x1b.A\x1bNi', '中한é'],
  ['iso-2022-jp-2004', '\x1b$(QF|\x1b(B', '日'],
  ['iso-2022-kr', '\x1b$)Ca\x0eGQ\x0f\r\n\x0eGQ\x0f', 'a한\r\n한'],
  ['iso-2022-cn', '\x1b$)A\x0eVP\x0f', '中'],
  ['hz-gb-2312', 'a~~~{VP~}~\r\nb', 'a~中b'],
  ['unicode-1-1-utf-7', 'caf+AOk- 1+-1', 'café 1+1'],
  ['utf-16be', '\0a\x4e\x2d', 'a中'],
  ['unicode', 'a\0b\0', 'ab'],
])('%s is read', (label, bytes, text) => {
  expect(decode(label, bytes)).toBe(text);
  expect(isKnownCharset(label)).toBe(true);
});

test.each([
  ['us-ascii', utf8('При'), 'При'],
  ['iso-8859-1', 'it\x92s \x805', 'it’s €5'],
  ['iso-8859-1', utf8('it’s'), 'it’s'],
  ['iso-8859-2', '\x9ai\x9e', 'šiž'],
  ['gb2312', utf8('这是一封中文邮件'), '这是一封中文邮件'],
  ['utf-8', 'caf\xe9', 'café'],
  ['utf-8', `${utf8('éé')}\xff`, 'éé\ufffd'],
  ['utf-16', 'plain\r\n', 'plain\r\n'],
  ['us-ascii', '\x1b$BF|\x1b(B', '日'],
  ['iso-2022-jp', '\x93\xfa\x96\x7b', '日本'],
  ['iso-2022-jp', '\xc6\xfc\xcb\xdc', '日本'],
  ['iso-2022-jp', utf8('日本'), '日本'],
  ['iso-2022-kr', '\xc7\xd1', '한'],
  ['koi8-r', utf8('\ufeffé'), 'é'],
  ['utf-8', '\xff\xfe\xe9\0', 'é'],
  [undefined, '\xfe\xff\0\xe9', 'é'],
])('the bytes overrule the label %s: %j', (label, bytes, text) => {
  expect(decode(label, bytes)).toBe(text);
});

test.each([
  ['gbk', '\xc4\xa3', '模'],
  ['windows-1251', '\xc2\xb3', 'Ві'],
  ['iso-8859-1', 'CAF\xc9\xa0!', 'CAFÉ\xa0!'],
])('short text in %s that is UTF-8 only by chance keeps its label', (label, bytes, text) => {
  expect(decode(label, bytes)).toBe(text);
});

test.each([
  undefined,
  '',
  'ansi_x3.4-1968',
  'unknown-8bit',
  'x-user-defined',
  'base64',
  'HEX',
  'binary',
  'constructor',
])('the label %j says nothing, so the text is UTF-8 or else windows-1252', (label) => {
  expect([utf8('é€'), '\xe9\x80', 'a+AOk-'].map((bytes) => decode(label, bytes))).toEqual(['é€', 'é€', 'a+AOk-']);
  expect(isKnownCharset(label)).toBe(false);
});

test.each([
  ['=?UTF-8?b?w6k=?= \r\n =?koi8-r?q?=F0?= a =?utf-8*fr?Q?b_c?=', 'éП a b c'],
  ['=?utf-8?B?ww==?= =?UTF-8?B?qQ==?=', 'é'],
  ['=?utf-8?B?w6?= =?utf-8?B?k=?=', 'é'],
  ['=?utf-8?Q?=C3?=\t=?utf-8?Q?=a9?=', 'é'],
  ['=?utf-7?Q?+AOk?= =?utf-7?Q?a?=', 'éa'],
  ['=?utf-16?B?/v8AYQ==?= =?utf-16?B?/v8AYg==?=', 'ab'],
  ['=?iso-2022-jp?B?GyRCRnwbKEI=?= =?iso-2022-jp?B?GyRCS1wbKEI=?=', '日本'],
  ['a=?utf-8?Q?why not??=b', 'awhy not?b'],
  ['=?utf-8?Q?a?= =?utf-8?Q??= =?utf-8?Q?=3D=3Fx=3FQ=3Fb=3F=3D?=', 'a=?x?Q?b?='],
  ['=?utf-8?Q?=C3=A9?= =?utf-8?Q?=41_=?=', 'éA ='],
  ['=?utf-8?Q?a?= =?utf-8?B?Yg==?=', 'ab'],
  [`caf\xe9 =?koi8-r?Q?\xf0?= ${utf8('à')}`, 'café П à'],
  ['=?base64?Q?abc?=', 'abc'],
  ['=?utf-8?X?a?= =?utf-8?Q?open', '=?utf-8?X?a?= =?utf-8?Q?open'],
])('encoded words: %j', (raw, text) => {
  expect(decodeWords(raw)).toBe(text);
});
