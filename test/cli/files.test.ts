import * as fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Folder } from '../../src/cli/save/folder.js';
import { attachmentName, messageName } from '../../src/cli/save/names.js';
import { temporaryFolder } from './command.js';

vi.mock('node:fs', async (original) => {
  const real = await original();
  return { ...real, fsync: vi.fn(real.fsync), linkSync: vi.fn(real.linkSync) };
});

const url = { host: 'mail.example.org', port: 993, user: 'joe', mailbox: 'INBOX', uidValidity: 7, uid: 20 };
const failing = (code) => Object.assign(new Error(code), { code, syscall: 'any' });

test('names stay as they are, so that earlier exports resume', () => {
  expect(messageName(url)).toBe('INBOX-688c62abd892-20');
  expect(attachmentName({ ...url, port: 143 }, '1.2', 'report.pdf')).toBe('INBOX-688c62abd892-20-1.2-report.pdf');
});

test('no two messages have names that a file system could take for the same', () => {
  const mailboxes = ['a/b', 'a.b', 'A.B', '\u00e9', 'e\u0301', `${'x'.repeat(99)}1`, `${'x'.repeat(99)}2`];
  const others = [{}, { host: 'example.org' }, { port: 1993 }, { user: 'Joe' }, { uidValidity: 8 }, { uid: 2 }];
  const names = [...others, ...mailboxes.map((mailbox) => ({ mailbox }))].map((other) =>
    messageName({ ...url, ...other })
      .normalize('NFKD')
      .toLowerCase(),
  );
  expect(new Set(names).size).toBe(names.length);
});

test("a name from mail keeps every file system's rules", () => {
  const traps = ['..', '/', '\\', 'CON', 'nul.', 'COM¹', ':', ' ', '.', '-', '\0', '\u202e', '\ud800', '한'.repeat(30)];
  const text = fc.string({ unit: fc.oneof(fc.constantFrom(...traps), fc.string({ unit: 'binary' })), maxLength: 12 });
  const section = fc.constantFrom('1', '1.'.repeat(99) + 1);
  fc.assert(
    fc.property(text, section, text, (mailbox, section, filename) => {
      const name = attachmentName({ ...url, mailbox, uid: 4294967295 }, section, filename);
      expect(name).toMatch(/^[\p{L}\p{N}][^.]*-[0-9a-f]{12}-4294967295-[\da-f.]+-/u);
      expect(name).not.toMatch(/[\p{C}\u2028<>:"/\\|?*]|[. ]$/u);
      for (const form of ['NFC', 'NFD']) expect(Buffer.byteLength(name.normalize(form))).toBeLessThanOrEqual(143);
    }),
    { seed: 5092, numRuns: 1000 },
  );
});

test('a long name keeps its extension', () => {
  expect(attachmentName(url, '2', `${'é'.repeat(500)}.pdf. `)).toMatch(/-20-2-é{30,}\.pdf$/);
});

test('a file has its name only once it is whole and synced', async () => {
  const path = temporaryFolder();
  let atSync;
  fs.fsync.mockImplementationOnce((descriptor, done) => {
    setImmediate(() => {
      atSync = { size: fs.fstatSync(descriptor).size, named: fs.existsSync(join(path, 'a')) };
      done(null);
    });
  });
  await new Folder(path).add('a', [Buffer.from('12'), Buffer.from('345')]);
  expect([atSync, fs.readdirSync(path)]).toEqual([{ size: 5, named: false }, ['a']]);

  fs.fsync.mockImplementationOnce((_, done) => done(failing('EIO')));
  await expect(new Folder(path).add('b', [])).rejects.toThrow('Could not write to the folder of --output-dir: EIO');
  expect(fs.readdirSync(path)).toEqual(['a']);
});

test.each([
  ['with', () => {}],
  ['without', () => fs.linkSync.mockThrowOnce(failing('EPERM'))],
])('%s hard links, a file that has come in the meantime stays', async (_, prepare) => {
  const path = temporaryFolder();
  for (const content of ['first', 'second']) {
    prepare();
    await new Folder(path).add('a', [Buffer.from(content)]);
  }
  expect([fs.readdirSync(path), fs.readFileSync(join(path, 'a'), 'utf8')]).toEqual([['a'], 'first']);
});
