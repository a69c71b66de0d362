export { startDovecot, type DovecotOptions } from './start-dovecot.js';
export type { AppendOptions, TestServer } from './test-server.js';
export { waitForImapUrl } from './wait.js';

/** @internal The parts from which this project's own suite builds its other servers. */
export * as internal from './internal.js';
