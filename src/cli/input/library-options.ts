import { readFile } from 'node:fs/promises';
import type { ResolveOptions } from '../../options.js';
import { FileError } from '../errors/failure.js';
import { printable } from '../terminal/printable.js';
import type { Flags } from './flag-values.js';

/** The library's options for the flags that mean the same for every URL. */
export async function callOptions(flags: Flags): Promise<ResolveOptions> {
  const { decode, allowCleartext, sslReqd, cacert, insecure, proxy, maxTime, verbose } = flags;
  return {
    decode,
    allowCleartext,
    // As in curl, no scheme means HTTP, and an empty value no proxy.
    proxy: proxy ? proxy.replace(/^(?![a-z\d]+:\/\/)/i, 'http://') : undefined,
    starttls: sslReqd ? 'required' : 'auto',
    tls: { ca: cacert === undefined ? undefined : await readAuthorities(cacert), rejectUnauthorized: !insecure },
    // The limit on the whole run starts earlier, so it takes the place of the limit on each wait.
    timeout: maxTime || undefined,
    logger: verbose ? (await import('pino')).pino({ level: 'debug', base: undefined }, { write: writeLog }) : undefined,
  };
}

async function readAuthorities(path: string): Promise<string> {
  try {
    const pem = await readFile(path, 'latin1');
    // Node would take any text, and trust nobody.
    if (!/-----BEGIN [A-Z0-9 ]*CERTIFICATE-----/.test(pem)) throw new Error('it holds no PEM certificate');
    return pem;
  } catch (error) {
    throw new FileError('read the file of --cacert', error);
  }
}

function writeLog(line: string): void {
  process.stderr.write(`${printable(line.trimEnd())}\n`);
}
