import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

export const checkout = fileURLToPath(new URL('../..', import.meta.url));
export const manifest = JSON.parse(readFileSync(join(checkout, 'package.json')));

// npm's and vitest's variables describe the checkout, and would lead their next run back to it.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(?:npm_(?:package|config_local_prefix)|VITEST|NODE_PATH)/.test(name),
  ),
);

/** Gives a program's standard output. A failure's message holds both of its outputs. */
export async function run(cwd, program, ...args) {
  try {
    return (await promisify(execFile)(program, args, { cwd, env: { ...env, NO_COLOR: '1' } })).stdout;
  } catch (error) {
    error.message += error.stdout;
    throw error;
  }
}

/** The path of one of the checkout's development tools. */
export const tool = (name) => join(checkout, 'node_modules/.bin', name);

/** Commits the working tree's files, changed and new ones too, to a new repository. Gives its URL. */
export async function createRepository(folder) {
  const listed = await run(checkout, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of listed.split('\0')) {
    if (file && existsSync(join(checkout, file))) cpSync(join(checkout, file), join(folder, file));
  }
  const settings = ['user.name=Test', 'user.email=test@imap-url.invalid', 'commit.gpgSign=false'];
  const git = (...args) => run(folder, 'git', ...settings.flatMap((setting) => ['-c', setting]), ...args);
  await git('init');
  await git('add', '.');
  await git('commit', '--message', 'Working tree');
  return `git+${pathToFileURL(folder)}`;
}

/** Packs a repository from `createRepository`, which the checkout's compiler builds. Gives the tarball's path. */
export async function pack(folder) {
  symlinkSync(join(checkout, 'node_modules'), join(folder, 'node_modules'));
  await run(folder, 'npm', 'pack');
  return join(folder, `${manifest.name}-${manifest.version}.tgz`);
}

/** Makes a project that depends on `source`, and on `tools` in the checkout's versions. */
export async function install(folder, source, tools) {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{}');
  const specs = tools.map((name) => `${name}@${manifest.devDependencies[name]}`);
  await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', source, ...specs);
}
