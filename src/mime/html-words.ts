import { decodeHTML } from 'entities/decode';
import { NOT_SHOWN, rawValue, scanMarkup } from './markup.js';
import { hasWords } from './padding.js';

const BLOCK =
  /^(?:address|article|aside|blockquote|br|button|caption|center|d[dlt]|details|div|fieldset|figcaption|figure|footer|form|h[1-6r]|header|legend|li|main|nav|[ou]l|option|p|pre|section|summary|t[dhr]|table)$/;
/** A style that gives an element a box of its own. */
export const APART = /display\s*:\s*(?:block|flex|grid|table|list-item|none)/i;

/** The first words of HTML, a line for each block, with `>` before quoted ones. It stops at `enough` unquoted ones. */
export function htmlWords(html: string, enough: number): string {
  let [text, line] = ['', ''];
  let [quotes, templates, own] = [0, 0, 0];
  /** The open elements that a style has made blocks, each with the count of its namesakes that are open inside. */
  const styled: { name: string; inside: number }[] = [];

  function endLine(): void {
    if (hasWords(line)) text += `${quotes > 0 ? '> ' : ''}${line.replace(/\s+/g, ' ').trim()}\n`;
    line = '';
  }
  function count(name: string, step: number): void {
    if (name === 'blockquote') quotes = Math.max(0, quotes + step);
    if (name === 'template') templates = Math.max(0, templates + step);
  }
  scanMarkup(html, {
    open(tag) {
      const { name } = tag;
      const isStyled = !BLOCK.test(name) && APART.test(rawValue(tag, 'style') ?? '');
      const last = styled.at(-1);
      if (isStyled && name !== 'img') styled.push({ name, inside: 0 });
      else if (last?.name === name) last.inside++;
      if (isStyled || BLOCK.test(name)) endLine();
      count(name, 1);
    },
    close(name) {
      const last = styled.at(-1);
      if (BLOCK.test(name) || (last?.name === name && last.inside-- === 0 && styled.pop())) endLine();
      count(name, -1);
    },
    text(raw, after) {
      if (templates > 0 || NOT_SHOWN.has(after?.name ?? '')) return;
      const words = decodeHTML(raw);
      line += words;
      if (quotes === 0) own += words.match(/[\p{L}\p{N}]/gu)?.length ?? 0;
    },
    isDone: () => own > enough,
  });
  endLine();
  return text;
}
