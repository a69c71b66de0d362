import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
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
export async function run(cwd, [program, ...args], moreEnv) {
  try {
    const running = promisify(execFile)(program, args, { cwd, env: { ...env, NO_COLOR: '1', ...moreEnv } });
    running.child.stdin.end();
    return (await running).stdout;
  } catch (error) {
    error.message += error.stdout;
    throw error;
  }
}

/** The path of one of the checkout's development tools. */
export const tool = (name) => join(checkout, 'node_modules/.bin', name);

/** Writes files, given by name, and gives their names. */
export function write(folder, files) {
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return Object.keys(files);
}

export function typeCheck(project, files, ...flags) {
  const strict = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];
  return run(project, [tool('tsc'), ...strict, ...flags, ...files]);
}

/** Checks files under the options that `tsc --init` writes, with Node's types added as its comments advise. */
export async function typeCheckAsNewProject(project, files) {
  const folder = mkdtempSync(join(project, 'tsconfig-'));
  await run(folder, [tool('tsc'), '--init']);
  const compilerOptions = { types: ['node'], noEmit: true, rootDir: '..' };
  const config = { extends: './tsconfig.json', compilerOptions, files: files.map((name) => `../${name}`) };
  return run(folder, [tool('tsc'), '--project', ...write(folder, { 'checked.json': JSON.stringify(config) })]);
}

/** Makes a project that depends on `specs`. npm's cache spares a second download. */
export async function install(folder, specs) {
  cpSync(new URL('programs', import.meta.url), folder, { recursive: true });
  write(folder, { 'package.json': '{}' });
  await run(folder, ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...specs]);
}
