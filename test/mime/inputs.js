import { Bytes } from '../../src/wire/bytes.js';
import { classifyLine } from '../../src/wire/lines.js';

/** A data line, from a byte string in which each literal's bytes follow its count. */
export function dataLine(text) {
  const literals = [];
  let line = '';
  for (let match; (match = /\{(\d+)\}\r\n/.exec(text));) {
    const start = match.index + match[0].length;
    const end = start + Number(match[1]);
    line += text.slice(0, start);
    literals.push(new Bytes([Buffer.from(text.slice(start, end), 'latin1')]));
    text = text.slice(end);
  }
  return classifyLine(line + text, literals);
}

/** The token for one item's value, repaired if need be. */
export const valueOf = (text) => dataLine(`* 1 FETCH (X ${text})`).repairedTokens()[0][1];

/** Text as the byte string of its UTF-8. */
export const utf8 = (text) => Buffer.from(text).toString('latin1');

/** uuencode is base64 with another alphabet, and a count before each line. */
export function uuencode(bytes) {
  const alphabet = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/';
  const letter = (value) => (value > 0 ? String.fromCharCode(32 + value) : '`');
  let text = 'begin 644 a.pdf\r\n';
  for (let at = 0; at < bytes.length; at += 45) {
    const line = Buffer.from(bytes.subarray(at, at + 45));
    text += `${letter(line.length)}${line.toString('base64').replace(/./g, (each) => letter(alphabet.indexOf(each)))}\r\n`;
  }
  return `${text}\`\r\nend\r\n`;
}
