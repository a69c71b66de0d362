export { linksIn } from './links.js';
export { startDovecot, type DovecotOptions } from './start-dovecot.js';
export type { AppendOptions, TestServer } from './test-server.js';
export { waitForImapUrl, type WaitOptions } from './wait.js';
