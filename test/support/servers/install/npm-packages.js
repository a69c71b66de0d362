import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run, say } from './shell.js';

export const checkout = fileURLToPath(new URL('../../../..', import.meta.url));

const readJson = (...path) => JSON.parse(readFileSync(join(checkout, ...path), 'utf8'));

export function installNpmPackages() {
  if (Object.entries(readJson('package-lock.json').packages).every(isInstalled)) return;
  say('Installing the npm packages (npm ci).');
  run(['npm', 'ci', '--include=dev', '--no-audit', '--no-fund'], { cwd: checkout });
}

function isInstalled([path, { version, optional }]) {
  if (path === '') return true;
  if (!existsSync(join(checkout, path, 'package.json'))) return optional;
  return readJson(path, 'package.json').version === version;
}
