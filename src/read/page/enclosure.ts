/**
 * Where a page has several messages, the HTML of each goes into a shadow root, which needs no script. Its style sheets
 * and its unclosed elements end there, and it cannot draw outside of its own box.
 */

import { unescape } from 'node:querystring';
import { scanMarkup } from '../../mime/markup.js';
import { type Attribute, type Tag, valueOf } from '../../mime/tag.js';
import { escapeHtml } from '../html.js';
import { FITTING_STYLE } from './fit.js';

const ROOT_SELECTOR = /(?<![\w.#:-])(html|body)(?![\w-])|:root(?![\w-])/gi;
/** Selectors end in `{`. Any other run is matched too, so that the search never starts again inside of it. */
const RULE_START = /[^{};]+\{?/g;

export class Enclosure {
  /** The box is apart from the shadow root's host, which the mail can style by `:host`. */
  static readonly start =
    '<div style="contain: content; overflow-x: auto"><div><template shadowrootmode="open"><style>' +
    ':where(mail-html, mail-body) { display: flow-root } :where(mail-html) { background: Canvas; color: CanvasText }\n' +
    `${FITTING_STYLE}</style>`;

  /** A shadow root can have no `<html>` and no `<body>`, so these stand in for them. */
  readonly roots: [html: Tag, body: Tag];
  /** The names that the HTML's own links lead to. */
  readonly #targets = new Set<string>();
  #anchors = '';

  constructor(sent: string) {
    // A browser gathers the attributes of all such tags, wherever they stand.
    const gathered = { html: new Map<string, Attribute>(), body: new Map<string, Attribute>() };
    scanMarkup(sent, {
      open: (tag) => {
        const href = valueOf(tag, 'href').trim();
        if (/^#./.test(href)) this.#targets.add(unescape(href.slice(1)));
        if (tag.name !== 'html' && tag.name !== 'body') return;
        for (const attribute of tag.attributes)
          if (!gathered[tag.name].has(attribute.name)) gathered[tag.name].set(attribute.name, attribute);
      },
    });
    const root = (name: 'html' | 'body'): Tag => ({
      name: `mail-${name}`,
      attributes: [...gathered[name].values()],
      selfClosing: false,
    });
    this.roots = [root('html'), root('body')];
  }

  /** What the old attributes of `<body>` mean, as a sheet. It is the sender's, and must be checked like any other. */
  get bodySheet(): string {
    const [, body] = this.roots;
    const color = (property: string, name: string): string => {
      const [, digits, word] = /^\s*(?:#?([\da-f]{6}|[\da-f]{3})|([a-z]+))\s*$/i.exec(valueOf(body, name)) ?? [];
      return digits || word ? `${property}: ${word ?? `#${digits}`};` : '';
    };
    const url = valueOf(body, 'background').replace(/["\\\n\r\f]/g, encodeURIComponent);
    const image = url && `background-image: url("${url}")`;
    const rules = `${color('background-color', 'bgcolor')}${color('color', 'text')}${image}`;
    return `:where(body) { ${rules} } :where(:link) { ${color('color', 'link')} }`;
  }

  /** The sheet, with its rules for `html` and `body` turned to the elements that stand in for them. */
  sheet(css: string): string {
    const renamed = (_: string, name = 'html'): string => `mail-${name}`;
    return css.replace(RULE_START, (run) => (run.endsWith('{') ? run.replace(ROOT_SELECTOR, renamed) : run));
  }

  /** What to write after a start tag. A link finds no ID in a shadow root, so its target is slotted in from outside. */
  slotFor(tag: Tag): string {
    if (this.#targets.size === 0 || tag.name === 'textarea') return '';
    const names = [valueOf(tag, 'id'), tag.name === 'a' ? valueOf(tag, 'name') : ''];
    const name = escapeHtml(names.find((each) => this.#targets.delete(each)) ?? '');
    if (!name) return '';
    this.#anchors += `<span id="${name}" slot="${name}" style="position: absolute"></span>`;
    return `<slot name="${name}"></slot>`;
  }

  get end(): string {
    return `</template>${this.#anchors}</div></div>`;
  }
}
