// Runs in a fresh clone, so nothing that it imports may come from node_modules.
import { installBaseImage } from './servers/install/base-image.js';
import { installInterop } from './servers/install/interop.js';
import { installNpmPackages } from './servers/install/npm-packages.js';
import { hasProgram } from './servers/install/shell.js';
import { installSystemPackages } from './servers/install/system-packages.js';

try {
  installNpmPackages();
  const programs = { dovecot: 'dovecot-imapd', openssl: 'openssl', ps: 'procps', python3: 'python3' };
  installSystemPackages(Object.keys(programs).flatMap((name) => (hasProgram(name) ? [] : programs[name])));
  if (process.argv[2] === 'interop') {
    installInterop();
    installBaseImage();
  }
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
