import { expect, onTestFinished, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { startProxy } from '../support/proxy.js';
import { useServer } from '../support/suite.js';
import { collect, until } from './watching.js';

const names = Array.from({ length: 100 }, (_, index) => `user${index}`);
const [REVOKED, DOWN] = ['user17', 'user42'];
const suite = useServer({
  kind: 'dovecot',
  fixtures: false,
  users: Object.fromEntries(names.map((name) => [name, 'password'])),
  config: 'default_process_limit = 300',
});

test('of 100 watched accounts, the one that is revoked and the one that is down are named, and the rest get their mail', async () => {
  const { server } = suite;
  const failing = await startProxy(server.port);
  onTestFinished(() => failing.stop());
  const accountOf = (user) => `imap://${user}@127.0.0.1:${user === DOWN ? failing.port : server.port}/`;
  let isRevoked = false;
  const troubles = {};
  const { watch } = suite.resolverWith({
    credentials({ host, user }) {
      if (isRevoked && user === REVOKED) throw new Error('invalid_grant');
      return { host, user, password: 'password' };
    },
    onError: ({ account, code, cause, serverText }) => (troubles[account] = [code, serverText ?? cause?.message]),
  });
  const deliver = async () => {
    for (const user of names) await server.bulk(user, 'INBOX', 1, () => plainMessage(user));
  };
  await deliver();
  const runs = names.map((user) => collect(watch(`${accountOf(user)}INBOX`, { after: 'start', interval: 5000 })));
  for (const run of runs) await run.sees('added 1');

  isRevoked = true;
  failing.tamper = (_, { client }) => client.end('* BYE Down for maintenance\r\n');
  failing.dropAll();
  await deliver();
  const isWell = (_, index) => ![REVOKED, DOWN].includes(names[index]);
  for (const run of runs.filter(isWell)) await run.sees('added 1', 'added 2');
  await until(() => troubles[accountOf(REVOKED)] && troubles[accountOf(DOWN)]?.[0] === 'CONNECTION_FAILED');
  expect(troubles).toEqual({
    [accountOf(REVOKED)]: ['CREDENTIALS_REQUIRED', 'invalid_grant'],
    [accountOf(DOWN)]: ['CONNECTION_FAILED', 'Down for maintenance'],
  });

  isRevoked = false;
  await runs[names.indexOf(REVOKED)].sees('added 1', 'added 2');
}, 120_000);
