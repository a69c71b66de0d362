import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

const path = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

/** Tests that try every case of something, fill a limit, or start many processes. */
const EXHAUSTIVE = [
  ...['connection/every-offset', 'change/every-offset', 'session/other-clients'],
  ...['lists/memory', 'connection/hostile-replies', 'testing/clean-up', 'watch/worker', 'watch/many-accounts'],
  ...[
    'change',
    'maildir',
    'mbox',
    'outage',
    'output',
    'restore',
    'restore-faults',
    'restore-folders',
    'save',
    'terminal',
    'unsplit',
  ].map((name) => `cli/${name}`),
].map((name) => `test/${name}.test.ts`);

const quick = readdirSync(path('test'), { recursive: true })
  .map((file) => `test/${file}`)
  .filter((file) => /^test\/(?!interop|package).*\.test\.ts$/.test(file) && !EXHAUSTIVE.includes(file));
const mocksModules = (file: string) => readFileSync(path(file), 'utf8').includes('vi.mock(');

/**
 * Starting processes is much of the suite's time. So Dovecot serves one login after another in the same one, and Node
 * does not read the machine's extra authorities, which no test server needs.
 */
const env = { IMAP_REUSE_PROCESSES: '1', NODE_EXTRA_CA_CERTS: '' };

/** Vitest starts the largest files first. These are small and take longest, so they would be left to run alone at the end. */
class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isLong = ({ moduleId }: TestSpecification) => Number(/interop\/con(?:tainer|formance)/.test(moduleId));
    return (await super.sort(files)).sort((one, other) => isLong(other) - isLong(one));
  }
}

export default defineConfig({
  // The default leaves out .cts.
  oxc: { include: /\.c?ts$/ },
  resolve: {
    alias: [
      { find: '#testing-internals', replacement: path('src/testing/internal.ts') },
      { find: /^imap-url$/, replacement: path('src/index.ts') },
      { find: /^imap-url\/(url|testing)$/, replacement: path('src/$1/index.ts') },
    ],
  },
  test: {
    testTimeout: 60_000,
    hookTimeout: 120_000,
    sequence: { sequencer: LongestFirst },
    projects: [
      // Loading the library anew would take most files longer than their tests do, so they share their workers.
      { name: 'quick', include: quick.filter((file) => !mocksModules(file)), isolate: false, unstubEnvs: true, env },
      { name: 'quick-isolated', include: quick.filter(mocksModules), env },
      { name: 'exhaustive', include: EXHAUSTIVE, env },
      { name: 'interop', include: ['test/interop/**/*.test.ts'] },
      {
        name: 'package',
        include: ['test/package/*.test.ts'],
        globalSetup: 'test/package/global-setup.js',
        testTimeout: 300_000,
        hookTimeout: 600_000,
      },
    ].map((test) => ({ extends: true, test })),
  },
});
