// Answers each message from its parent, which may hold a certificate, with the port of a new server for any account.
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { MailServer } from '../pool/mail-server.js';

process.on('message', (identity) => {
  const mail = new MailServer();
  const serve = (socket) => mail.serve(socket.setNoDelay(true).on('error', () => {}));
  const server = identity.cert ? createTlsServer(identity, serve) : createServer(serve);
  server.listen(0, '127.0.0.1', () => process.send(server.address().port));
});
process.on('disconnect', () => process.exit());
