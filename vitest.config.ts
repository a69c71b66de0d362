import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string) => fileURLToPath(new URL(`src/${path}`, import.meta.url));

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
  test: { include: ['test/**/*.test.ts'], testTimeout: 60_000, hookTimeout: 120_000 },
});
