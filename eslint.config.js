import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    // IMAP's grammar is defined in terms of control characters.
    rules: { 'no-control-regex': 'off' },
  },
  {
    files: ['test/package/programs/*.{js,cjs}'],
    languageOptions: { globals: globals.jest },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  { files: ['docs/example/page.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.{ts,cts}'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // An abort rejects with the signal's reason, which may be any value.
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
    },
  },
);
