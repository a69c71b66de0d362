import { expect, test } from 'vitest';
import { CREDENTIALS } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { fixture } from '../support/messages.js';
import { failure, readAll, useServer } from '../support/suite.js';

const suite = useServer();
const COUNCIL = fixture('rfc5092/council.eml');
const home = () => `imap://alice;AUTH=*@localhost:${suite.server.port}/`;

/** A server that refers to `to` at `when`, before the real one. */
function referring(when, to, options) {
  const referral = `[REFERRAL ${to}] Elsewhere`;
  const answer = (line) => {
    if (when === 'OK') return line.startsWith('EXAMINE') ? ['$ NO No such mailbox'] : [`$ OK ${referral}`];
    return line.startsWith(when) ? [`$ NO ${referral}`] : undefined;
  };
  const credentials = [CREDENTIALS, ...suite.options.credentials];
  return scripted(answer, {
    ...suite.options,
    credentials,
    greeting: when === 'BYE' ? `* BYE ${referral}` : undefined,
    ...options,
  });
}

test.each(['BYE', 'AUTHENTICATE', 'OK'])('a login referral in %s is followed', async (when) => {
  const server = await referring(when, home());
  expect(await server.resolve('/gray-council/;UID=20')).toEqual(COUNCIL);
  expect(await readAll(server.resolver.stream(`${server.url}/gray-council/;UID=20/;PARTIAL=0.4`))).toEqual(
    COUNCIL.subarray(0, 4),
  );
});

test('a mailbox referral is followed to its first usable URL, and the rest of the URL still holds', async () => {
  const to = `http://a.example/ imap://b.example/x ${home()}gray-council`;
  const server = await referring('EXAMINE', to, { allowHosts: ['127.0.0.1', 'localhost'] });
  expect(await server.resolve('/remote/;UID=20')).toEqual(COUNCIL);
  expect((await server.resolve('/remote?UID%2020')).toString()).toBe(
    `${home()}gray-council;UIDVALIDITY=385759045/;UID=20\r\n`,
  );
  await failure(server.resolve('/remote;UIDVALIDITY=1/;UID=20'), 'STALE_URL');
});

test('a referral is held to allowHosts, and gets no secret that was meant for another host', async () => {
  const server = await referring('AUTHENTICATE', home());
  await failure(server.resolve('/', { allowHosts: ['127.0.0.1'] }), 'HOST_NOT_ALLOWED', /localhost/);
  await failure(server.resolve('/', { credentials: CREDENTIALS }), 'CREDENTIALS_REQUIRED', /alice at localhost/);
  await failure(
    server.resolver.resolve(server.url.replace('@', ':secret@'), { credentials: [] }),
    'CREDENTIALS_REQUIRED',
    /at localhost/,
  );
  expect(suite.proxy.connections).toBe(0);
});

test('a signed URL is not taken to another host', async () => {
  const server = await referring('AUTHENTICATE', home());
  await failure(server.resolve(`/a/;UID=1;URLAUTH=authuser:internal:${'a'.repeat(32)}`), 'AUTH_FAILED', /REFERRAL/);
  expect(suite.proxy.connections).toBe(0);
});

test('a referral that is no IMAP URL leaves the refusal as it is', async () => {
  await failure((await referring('EXAMINE', 'http://a.example/')).resolve('/remote'), 'MAILBOX_NOT_FOUND', /REFERRAL/);
});

test('a loop of referrals ends at the limit', async () => {
  const server = await scripted((line) =>
    line.startsWith('EXAMINE') ? [`$ NO [REFERRAL ${server.url}/loop] Again`] : undefined,
  );
  await failure(server.resolve('/loop'), 'SERVER_REFUSED', /limit of 5 referrals/);
  expect(server.commands.filter((line) => line.startsWith('EXAMINE'))).toHaveLength(6);
});
