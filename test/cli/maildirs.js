import { mkdirSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export const date = new Date('2024-02-01T09:30:00Z');

/** Writes files of that date by their paths. A path that ends with a slash is a folder. */
export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(folder, name);
    mkdirSync(name.endsWith('/') ? path : dirname(path), { recursive: true });
    if (name.endsWith('/')) continue;
    writeFileSync(path, content);
    utimesSync(path, date, date);
  }
}

export const mail = (subject) => `Subject: ${subject}\n\nText.\n`;

/** A message as `contentsOf` gives it. */
export const stored = (text, flags = []) => ({
  bytes: text.replace(/\r?\n/g, '\r\n'),
  flags,
  date: date.toISOString(),
});

/** Such as `Work > 2024: subject` for each of an account's messages, sorted. */
export const subjectsOf = async (account) =>
  Object.entries(await account.contents())
    .flatMap(([name, messages]) => messages.map(({ bytes }) => `${name}: ${/Subject: (.*)/.exec(bytes)?.[1]}`))
    .sort();
