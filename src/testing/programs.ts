import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { ImapUrlError } from '../errors.js';

/** An ordinary user's PATH often lacks the folders where daemons are installed. */
export function searchPath(): string {
  return [process.env.PATH, '/usr/local/sbin', '/usr/sbin', '/opt/homebrew/sbin'].filter(Boolean).join(':');
}

/** Runs a program to its end and gives its output. `debianPackage` is named as the remedy if it is missing. */
export async function runProgram(program: string, args: string[], debianPackage: string): Promise<string> {
  try {
    const { stdout } = await promisify(execFile)(program, args, { env: { ...process.env, PATH: searchPath() } });
    return stdout.trim();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    throw new ImapUrlError(
      'UNSUPPORTED',
      `${program} was not found. Install it (Debian and Ubuntu: apt-get install ${debianPackage}), ` +
        'or give the address of a server that is already running.',
    );
  }
}
