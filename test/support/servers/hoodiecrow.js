import { listen } from '../proxy.js';

const plugins = 'ID SASL-IR AUTH-PLAIN NAMESPACE IDLE ENABLE LITERALPLUS UIDPLUS UNSELECT SPECIAL-USE'.split(' ');

/** It runs in this process, and all of its users share one set of mailboxes. */
export async function launchHoodiecrow(_sandbox, { users }) {
  const { default: hoodiecrow } = await import('hoodiecrow-imap');
  const accounts = Object.entries(users).map(([user, password]) => [user, { password }]);
  const server = hoodiecrow({ plugins, users: Object.fromEntries(accounts) }).setMaxListeners(0);
  const { port, stop } = await listen((socket) => server.createClient(socket));
  return { port, loader: { host: '127.0.0.1', port }, close: stop };
}
