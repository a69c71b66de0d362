import { readdirSync, readFileSync } from 'node:fs';
import { seeded } from '../support/seeded.js';

const docs = new URL('../../docs/', import.meta.url);
const words = readdirSync(docs)
  .filter((name) => name.endsWith('.md'))
  .flatMap((name) => readFileSync(new URL(name, docs), 'utf8').match(/(?<= )[A-Za-z]{1,12}[,.]?(?= )/g));
const { below } = seeded(1);

/** Short runs of words from this project's own pages, which deflate about as any English does. */
function prose(length) {
  let text = '';
  while (text.length < length) {
    const start = below(words.length - 3);
    text += `${words.slice(start, start + 3).join(' ')} `;
  }
  return text.trim();
}

/** About 4 kB of a mailing list's mail. */
export function proseMessage(index) {
  const sender = `${words[below(40)].replace(/\W/, '')}${below(9)}`;
  const id = () => `<${below(2 ** 30).toString(36)}.${below(2 ** 30).toString(36)}@mail.example.org>`;
  const lines = [
    `From: ${sender} <${sender}@example.org>`,
    'To: Discussion <list@example.org>',
    `Subject: Re: ${prose(30)}`,
    `Date: ${new Date(1.7e12 + index * 1e7 + below(1e7)).toUTCString()}`,
    `Message-ID: ${id()}`,
    `In-Reply-To: ${id()}`,
    '',
    ...prose(1500 + below(4000)).match(/.{1,72}(?: |$)/g),
  ];
  return Buffer.from(`${lines.join('\r\n')}\r\n`);
}
