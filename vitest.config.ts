import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string) => fileURLToPath(new URL(`src/${path}`, import.meta.url));

/** Tests that try every case of something, and take minutes. */
const EXHAUSTIVE = ['test/faults/every-offset.test.ts'];

export default defineConfig({
  // The default leaves out .cts.
  oxc: { include: /\.c?ts$/ },
  resolve: {
    alias: [
      { find: '#testing-internals', replacement: source('testing/internal.ts') },
      { find: /^imap-url$/, replacement: source('index.ts') },
      { find: /^imap-url\/(url|testing)$/, replacement: source('$1/index.ts') },
    ],
  },
  test: {
    testTimeout: 60_000,
    hookTimeout: 120_000,
    projects: [
      { name: 'quick', include: ['test/**/*.test.ts'], exclude: ['test/{interop,package}/**', ...EXHAUSTIVE] },
      { name: 'exhaustive', include: EXHAUSTIVE },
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
