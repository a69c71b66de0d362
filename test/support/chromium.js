import { execFileSync } from 'node:child_process';
import { chromium } from 'playwright-core';

/**
 * The system's Chromium, which can reach nothing but 127.0.0.1. It has a profile of its own, since a private window
 * makes no connections in advance, and so would hide a leak.
 */
export function launchChromium() {
  return chromium.launchPersistentContext('', {
    executablePath: execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim(),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
    // Chromium spells a download's name by the locale.
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
  });
}
