import { createHash } from 'node:crypto';
import { ImapFlow } from 'imapflow';

/** What a user has on a server, read by another client: each mailbox's messages in order, by its name with " > " between levels. */
export async function contentsOf(server, user) {
  const auth = { user, pass: server.passwords[user] };
  const client = new ImapFlow({ host: '127.0.0.1', port: server.port, auth, doSTARTTLS: false, logger: false });
  await client.connect();
  const contents = {};
  for (const { path, delimiter, flags } of await client.list()) {
    if (flags.has('\\Noselect') || flags.has('\\NonExistent')) continue;
    const { exists } = await client.mailboxOpen(path, { readOnly: true });
    const messages = exists ? await client.fetchAll('1:*', { source: true, flags: true, internalDate: true }) : [];
    // gluon answers in any order.
    messages.sort((a, b) => a.seq - b.seq);
    contents[path.split(delimiter).join(' > ')] = messages.map(({ source, flags, internalDate }) => ({
      bytes: source.length < 1000 ? source.toString('latin1') : createHash('sha256').update(source).digest('hex'),
      flags: [...flags].filter((flag) => flag !== '\\Recent').sort(),
      date: internalDate.toISOString(),
    }));
  }
  await client.logout();
  return contents;
}

/** Users of one password, and a function that gives one whom no test has had yet. */
export function freshUsers(count, password) {
  const users = Object.fromEntries(Array.from({ length: count }, (_, index) => [`user${index}`, password]));
  const left = Object.keys(users);
  const next = (server) => {
    const user = left.shift();
    return {
      user,
      url: server.url.replace('alice@', `${user}@`),
      append: (mailbox, raw, more) => server.append(mailbox, raw, { user, ...more }),
      admin: () => server.admin(user),
      contents: () => contentsOf(server, user),
    };
  };
  return { users, next };
}
