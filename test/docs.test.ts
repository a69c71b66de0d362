import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { STATUS_OF } from '../src/http/failure.js';

const root = new URL('../', import.meta.url);
const read = (path) => readFileSync(new URL(path, root), 'utf8');
const rows = (page) =>
  [...read(page).matchAll(/^\|(.*)\|$/gm)]
    .slice(2)
    .map(([, row]) => row.split('|').map((cell) => cell.trim().replaceAll('`', '')));

test.each(rows('docs/contributing/rfc5092.md'))('the test named for section %s exists: %s', (_, __, file, name) => {
  expect(read(`test/${file}`)).toContain(name);
});

test('the page on errors has every code with its status', () => {
  expect(Object.fromEntries(rows('docs/errors.md').map((row) => [row[0], Number(row.at(-1))]))).toEqual(STATUS_OF);
});

test.each([
  'README.md',
  ...readdirSync(new URL('docs', root), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
])('every link in %s leads somewhere', (page) => {
  const broken = [...read(page).matchAll(/\]\(([\w/.-]*)(?:#([\w-]+))?\)/g)].filter(([, path, anchor]) => {
    const target = new URL(path, new URL(page, root));
    if (!existsSync(target) || !anchor) return !existsSync(target);
    const headings = read(target).match(/^#+ .*/gm);
    return !headings.some(
      (heading) =>
        heading
          .toLowerCase()
          .replace(/^#+ |[^\w -]/g, '')
          .replaceAll(' ', '-') === anchor,
    );
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
