// Lets `npm pack` work in a fresh clone, and keeps the files of earlier builds out of the package.
import { rmSync } from 'node:fs';

// npm hands its own flags down, and the build needs the packages even in a dry run.
delete process.env.npm_config_dry_run;
const { installNpmPackages } = await import('../support/servers/install/npm-packages.js');
installNpmPackages();
rmSync('dist', { recursive: true, force: true });
