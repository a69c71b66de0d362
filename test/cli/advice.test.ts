import { readdirSync, readFileSync } from 'node:fs';
import * as library from 'imap-url';
import { expect, test } from 'vitest';
import { describeFailure } from '../../src/cli/errors/failure.js';
import { ImapUrlError } from '../../src/errors.js';
import { REMEDIES } from '../../src/remedies.js';

const root = new URL('../../src/', import.meta.url);
const read = (file) => readFileSync(new URL(file, root), 'utf8');
const source = readdirSync(root, { recursive: true })
  .filter((file) => file.endsWith('.ts') && !/^(?:testing|http)\b/.test(file))
  .map((file) => read(file).replace(/^\s*(?:\/\/|\/?\*).*/gm, ''))
  .join('');
const found = (pattern) => [...new Set([...source.matchAll(pattern)].map(([, text]) => text))];

/** The names that cannot pass for plain words. */
const NAMES = [...Object.keys(library), ...read('options.ts').match(/\w+(?=\??:)/g)].filter((name) =>
  /^[a-z]+[A-Z]/.test(name),
);
const LIBRARY_WORDS = new RegExp(`\\b(?:${NAMES.join('|')})\\b|\\b(?:credentials|tls)\\.\\w|[Tt]he option\\b`);

/** The command never makes these calls, and gives these options no value that could be refused. */
const OUT_OF_REACH = new RegExp(
  `^(?:${[
    'revokeImapUrls|(?:rename|empty)ImapMailbox|(?:fetch|link|locate|sync|thread)ImapUrl|describeImapAccount',
    'withMessages|headerFields|argument|capabilities|connectTo|inlineImages|credentials(?:\\.port|\\.mechanisms)?',
    'kind|onError|state|wait|summaries|before|mailboxes|exclude',
  ].join('|')})$`,
);
/** It sets no policy on hosts and no limit on the queue, closes its resolver last, and passes only URLs. */
const NEVER_SAID = /allowHosts|publicOnly|maxQueued|resolver is closed|must be a string, a URL/;

const lineOf = (details) => describeFailure(new ImapUrlError('INVALID_OPTION', 'is wrong', details)).line;

test("no remedy that the command prints names the library's options or calls", () => {
  expect(Object.values(REMEDIES).join()).toMatch(LIBRARY_WORDS);
  for (const remedy of Object.keys(REMEDIES)) expect(lineOf({ remedy })).not.toMatch(LIBRARY_WORDS);
});

test('the command has a name of its own for each option and call that an error starts with', () => {
  const subjects = [
    ...found(/invalidOption\(\s*'([\w.]+)'/g).map((name) => ({ kind: 'option', name })),
    ...found(/(?:wrongKind\(\s*|kind: 'call', name: )'(\w+)'/g).map((name) => ({ kind: 'call', name })),
  ].filter(({ name }) => !OUT_OF_REACH.test(name));
  expect(subjects.length).toBeGreaterThan(8);
  expect(subjects.map((subject) => lineOf({ subject })).filter((line) => LIBRARY_WORDS.test(line))).toEqual([]);
});

test("no error's own sentence names the library's options or calls", () => {
  const sentences = found(/(?:new ImapUrlError\(\s*'\w+',|const message =)\s*((['"`]).*?\2)/g).map((text) =>
    text.replace(/\$\{.*?\}/g, ''),
  );
  expect(sentences.length).toBeGreaterThan(30);
  expect(sentences.filter((sentence) => LIBRARY_WORDS.test(sentence) && !NEVER_SAID.test(sentence))).toEqual([]);
});
