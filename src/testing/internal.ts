export { createCertificate } from './certificate.js';
export { Dovecot } from './dovecot.js';
export { awaitGreeting, listenOnFreePorts } from './listening.js';
export { Sandbox } from './sandbox.js';
export { createTestServer, parseAddress } from './test-server.js';
