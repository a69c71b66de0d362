import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkout } from './install.js';

export const pages = () => [
  'README.md',
  ...readdirSync(join(checkout, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

/** A page's TypeScript blocks, each with the number of its opening line. */
export function examplesOf(page) {
  const text = readFileSync(join(checkout, page), 'utf8');
  return [...text.matchAll(/^ *```ts\n(.*?)^ *```$/gms)].map(({ 1: code, index }) => ({
    code,
    line: text.slice(0, index).split('\n').length,
  }));
}
