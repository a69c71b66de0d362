import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

const demo = (...args) =>
  promisify(execFile)(process.execPath, [fileURLToPath(new URL('demo.js', import.meta.url)), ...args]);

test('the demo shows each URL with its commands and its result', async () => {
  const { stdout } = await demo();
  expect(stdout).toContain('> UID FETCH 20 BODY.PEEK[]<0.1024>\n  = 1024 bytes\n');
  expect(stdout.match(/^ {2}(?:= \d+ bytes|! STALE_URL)/gm)).toHaveLength(7);
});

test('the demo resolves the URL that it is given, and fails if that does', async () => {
  expect((await demo('imap://minbari.example.org/gray-council/;UID=20/;SECTION=1.4')).stdout).toContain(
    '| Report from the rim',
  );
  await expect(demo('imap://localhost/nowhere')).rejects.toMatchObject({
    code: 1,
    stdout: expect.stringContaining('MAILBOX_NOT_FOUND'),
  });
});
