import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkout } from './project.js';

export const pages = () => [
  'README.md',
  ...readdirSync(join(checkout, 'docs'), { recursive: true }).flatMap((name) =>
    name.endsWith('.md') ? `docs/${name}` : [],
  ),
];

/** Every page's code blocks. Each is named after its page and its opening line. */
export const examples = () =>
  pages().flatMap((page) => {
    const text = readFileSync(join(checkout, page), 'utf8');
    return [...text.matchAll(/^ *```(\w*)\n(.*?)^ *```$/gms)].map(({ 1: language, 2: code, index }) => ({
      name: `${page.replace('docs/', '').replaceAll('/', '-')}.${text.slice(0, index).split('\n').length}`,
      language,
      code,
    }));
  });
