export { createCertificate } from './certificate.js';
export { Dovecot } from './dovecot.js';
export { greetsOn, listenOnFreePorts, portReleased } from './listening.js';
export { createTokenIssuer } from './oauth.js';
export { searchPath } from './programs.js';
export { parseAddress } from './running.js';
export { Sandbox } from './sandbox.js';
export { createTestServer } from './test-server.js';
