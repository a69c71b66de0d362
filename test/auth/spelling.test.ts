import { createResolver, planImapUrl, resolveImapUrl } from 'imap-url';
import { expect, test } from 'vitest';
import { nearMiss } from '../../src/spelling.js';
import { failure } from '../support/suite.js';

const url = 'imaps://joe@localhost:1/INBOX/;UID=1';
const account = { host: 'localhost', user: 'joe' };
const entry = { ...account, password: 'secret' };

test.each([
  [{ ...entry, mechanism: 'SCRAM-SHA-256' }, 'mechanism', 'mechanisms'],
  [{ ...entry, mechansims: ['PLAIN'] }, 'mechansims', 'mechanisms'],
  [{ ...entry, Port: 993 }, 'Port', 'port'],
  [{ ...entry, prot: 993 }, 'prot', 'port'],
  [{ ...entry, ports: [993] }, 'ports', 'port'],
  [{ ...entry, authz_id: 'ann' }, 'authz_id', 'authzid'],
  [{ ...account, pasword: 'secret' }, 'pasword', 'password'],
  [{ ...account, access_token: 'secret' }, 'access_token', 'accessToken'],
  [{ Host: 'localhost', user: 'joe' }, 'Host', 'host'],
])('credentials %j are refused', async (credentials, key, meant) => {
  const reason = new RegExp(`^The option credentials.${key} is unknown; write ${meant} `);
  await failure(() => createResolver({ credentials }), 'INVALID_OPTION', reason);
  await failure(resolveImapUrl(url, { credentials: () => credentials }), 'INVALID_OPTION', reason);
});

test.each([
  { id: 7, _id: 'a', name: 'Joe', email: 'joe@example.org', role: 'admin', createdAt: new Date(0) },
  { username: 'joe', userId: 7, users: [], User: {}, hostname: 'a', hosts: [], cost: 1 },
  { post: 'Clerk', posts: 3, sort: 1, part: 2, sport: 'chess', smtpPort: 25, portal: 'a' },
  { passwordHash: 'x', passwords: [], pass: 'x', access_token: 'x', refreshToken: 'x' },
  { authId: 'a', auth_uid: 'a', auth0Id: 'a', oauthId: 'a', auth: {} },
  { port: 1, Port: 2, mechanism: null, authzId: undefined },
])('a user record with %j logs in as it would without them', (fields) => {
  expect(planImapUrl(url, { credentials: { ...entry, ...fields } })).toEqual(planImapUrl(url, { credentials: entry }));
});

test('a slip is still refused after thousands of other keys', async () => {
  const fields = Object.fromEntries(Array.from({ length: 3000 }, (_, index) => [`field${index}`, index]));
  await failure(() => createResolver({ credentials: { ...entry, ...fields, Port: 1 } }), 'INVALID_OPTION', /Port/);
});

test.each([
  ['lsit', 'list'],
  ['pars', 'parts'],
  ['PARSE', 'parse'],
  ['lint-all', undefined],
  ['', undefined],
])('the near miss of %j is %j', (word, meant) => {
  expect(nearMiss(word, ['list', 'parts', 'parse'])).toBe(meant);
});
