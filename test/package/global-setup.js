import { cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkout, install, manifest, run } from './project.js';

/** What users' tests and the examples in the docs import. */
const TOOLS = ['@types/node', 'vitest', 'nodemailer', 'smtp-server', 'express', 'fastify', 'hono', '@hono/node-server'];
const asInCheckout = (name) => `${name}@${manifest.devDependencies[name]}`;

/** Installs the working tree outside the checkout, from a tarball and from git. */
export default async function setup({ provide }) {
  const root = mkdtempSync(join(tmpdir(), 'imap-url-package-'));
  const remove = () => rmSync(root, { recursive: true, force: true });
  const [repository, fromTarball, fromGit] = ['repository', 'from-tarball', 'from-git'].map((name) => join(root, name));
  try {
    await commitWorkingTree(repository);
    await run(root, ['git', 'clone', repository, 'clone']);
    const tarball = join(root, 'clone', (await run(join(root, 'clone'), ['npm', 'pack', '--silent'])).trim());
    await install(fromTarball, [
      '--ignore-scripts',
      tarball,
      ...TOOLS.map(asInCheckout),
      'testcontainers@11',
      '@playwright/test@1',
    ]);
    await install(fromGit, [`git+${pathToFileURL(repository)}`, asInCheckout('@types/node')]);
    provide('installed', { root, tarball, fromTarball, fromGit });
    return remove;
  } catch (error) {
    remove();
    throw error;
  }
}

/** Makes a repository of the working tree's files, changed and new ones too. */
async function commitWorkingTree(folder) {
  const listed = await run(checkout, ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard']);
  for (const file of listed.split('\0')) {
    if (file && existsSync(join(checkout, file))) cpSync(join(checkout, file), join(folder, file));
  }
  const settings = ['user.name=Test', 'user.email=test@imap-url.invalid', 'commit.gpgSign=false'];
  const git = (...args) => run(folder, ['git', ...settings.flatMap((setting) => ['-c', setting]), ...args]);
  await git('init');
  await git('add', '.');
  await git('commit', '--message', 'Working tree');
}
