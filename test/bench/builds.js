// The builds of ours that are measured: this checkout's, named `ours`, and the one that `--beside` names.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { beside } from './options.js';

const checkout = fileURLToPath(new URL('../..', import.meta.url));

/** Builds a commit on this checkout's packages, so that only our own code differs. Those that are missing are installed. */
function buildCommit(commit) {
  const folder = mkdtempSync(join(tmpdir(), 'imap-url-beside-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  const root = join(folder, 'checkout');
  mkdirSync(root);
  const input = execFileSync('git', ['archive', commit], { cwd: checkout, maxBuffer: Infinity });
  execFileSync('tar', ['-x', '-C', root], { input });
  symlinkSync(join(checkout, 'node_modules'), join(root, 'node_modules'));
  const missing = Object.entries(JSON.parse(readFileSync(join(root, 'package.json'))).dependencies)
    .filter(([name]) => !existsSync(join(checkout, 'node_modules', name)))
    .map(([name, range]) => `${name}@${range}`);
  if (missing.length > 0) execFileSync('npm', ['install', '--prefix', folder, '--ignore-scripts', ...missing]);
  execFileSync(process.execPath, ['build.js'], { cwd: root });
  return root;
}

/** `library` is what the build exports, `entry` is for a child process to import, and `command` is the command's script. */
async function load(name, root) {
  const entry = pathToFileURL(join(root, 'dist/index.js')).href;
  return { name, entry, library: await import(entry), command: join(root, 'dist/cli/main.js') };
}

export const OURS = await load('ours', checkout);
export const OTHER =
  beside && (await load(beside, existsSync(join(beside, 'dist')) ? resolve(beside) : buildCommit(beside)));

/** Gives what `make` makes of each build, by the build's name. Spread it into a row's contenders. */
export function forBuilds(make) {
  return Object.fromEntries((OTHER ? [OURS, OTHER] : [OURS]).map((build) => [build.name, make(build)]));
}
