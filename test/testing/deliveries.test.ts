import { resolveImapUrl } from 'imap-url';
import { linksIn, startDovecot } from 'imap-url/testing';
import { createTransport } from 'nodemailer';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { listen } from '../support/proxy.js';
import { failure } from '../support/suite.js';

let server;
beforeAll(async () => (server = await startDovecot({ smtp: { starttls: true }, users: { first: 'a', bob: 'b' } })));
beforeEach(() => server.reset());
afterAll(() => server.stop());

const send = (to, subject, more) =>
  createTransport(server.smtp).sendMail({ from: 'app@example.org', to, subject, ...more });
const subjectFor = async (to, more) => (await server.waitForMail({ to, timeout: 30_000, ...more })).envelope.subject;
const none = (to, reason, more) => failure(server.waitForMail({ to, timeout: 1, ...more }), 'TIMEOUT', reason);

test('only mail for exactly that recipient counts, in any letter case', async () => {
  await send('joann@example.org', 'For Joann');
  await send('ann@example.org.test', 'For another');
  await send('x@example.org', 'Only in the header', {
    envelope: { from: 'a@b.test', to: 'x@example.org' },
    cc: 'ann@example.org',
  });
  await none('ann@example.org', /What arrived:\n- for joann@example.org: "For Joann"\n.*\n- for x@/);
  await send('Ann@Example.org', 'For Ann', { html: '<a href="https://a.test/c?t=7f3a">Confirm</a>' });
  const mail = await server.waitForMail({ to: 'ANN@example.org' });
  expect(linksIn(mail)).toEqual([{ url: 'https://a.test/c?t=7f3a', text: 'Confirm' }]);
  await send('ann@bücher.example', 'Abroad');
  expect(await subjectFor('ann@xn--bcher-kva.example')).toBe('Abroad');
});

test('a Bcc and the sender of the envelope are in deliveries, and not in the stored bytes', async () => {
  const { deliveries } = server;
  const to = ['ann@example.org', 'bob@example.org', 'secret@example.org'];
  const raw = 'To: ann@example.org\r\nSubject: All\r\n\r\nHello.\r\n';
  await createTransport(server.smtp).sendMail({ envelope: { from: 'bounce@example.org', to }, raw });
  const urls = ['first', 'bob', 'first'].map((user) => expect.stringContaining(`//${user}@`));
  expect(deliveries).toEqual([{ from: 'bounce@example.org', to, urls }]);
  expect(String(await resolveImapUrl(deliveries[0].urls[2], server.options))).toBe(raw);
  for (const [index, address] of to.entries()) {
    expect((await server.waitForMail({ to: address })).url).toBe(deliveries[0].urls[index]);
  }
  await server.reset();
  expect(deliveries).toEqual([]);
  await none(to[0], /No mail has arrived at all/);
});

test('each mail is given once, the oldest first, also to waits that overlap', async () => {
  const waits = Promise.all([subjectFor('ann@example.org'), subjectFor('ann@example.org')]);
  for (const code of '1234') await send('ann@example.org', code);
  expect((await waits).sort()).toEqual(['1', '2']);
  expect([await subjectFor('ann@example.org'), await subjectFor('ann@example.org')]).toEqual(['3', '4']);
  await none('ann@example.org', /"4" \(given already\)$/);
});

test('a subject passes over other mail, which stays for a later wait', async () => {
  for (const subject of ['Welcome', 'Ihr Schlüssel: 1', 'Code 2']) await send('ann@example.org', subject);
  expect(await subjectFor('ann@example.org', { subject: /^code/gi })).toBe('Code 2');
  expect(await subjectFor('ann@example.org', { subject: 'Schlüssel' })).toBe('Ihr Schlüssel: 1');
  await none('ann@example.org', /with "Code" in its subject/, { subject: 'Code' });
  expect(await subjectFor('ann@example.org')).toBe('Welcome');
});

test.each([
  [undefined, /to must be an address/],
  ['ann@example.org', /to must be an address/],
  [{ to: 'a@b.test', subjekt: 'x' }, /write subject/],
  [{ to: 'a@b.test', subject: 7 }, /subject must be/],
  [{ to: 'a@b.test', timeout: 0 }, /timeout must be/],
])('waitForMail(%j) is refused', (wanted, reason) => failure(server.waitForMail(wanted), 'INVALID_OPTION', reason));

test("an app that requires STARTTLS can send, with the kit's certificate", async () => {
  expect(server.smtp.tls.ca).toBe(server.options.tls.ca);
  const mail = { from: 'app@example.org', to: 'ann@example.org' };
  await createTransport({ ...server.smtp, requireTLS: true }).sendMail(mail);
  await expect(createTransport({ ...server.smtp, tls: {} }).sendMail(mail)).rejects.toThrow(/self.signed/);
  expect(server.deliveries).toHaveLength(1);
});

test('a fixed port is used or refused, STARTTLS needs no TLS for IMAP, and stop() ends a wait', async () => {
  const { port, stop } = await listen(() => {});
  const options = { tls: false, smtp: { port, starttls: true } };
  await failure(startDovecot(options), 'INVALID_OPTION', /smtp.port .*EADDRINUSE/);
  await failure(startDovecot({ smtp: { startTLS: true } }), 'INVALID_OPTION', /write starttls/);
  await stop();
  await using fixed = await startDovecot(options);
  await createTransport({ ...fixed.smtp, port, requireTLS: true }).sendMail({ from: 'a@b.test', to: 'c@d.test' });
  expect(fixed.deliveries).toHaveLength(1);
  await Promise.all([failure(fixed.waitForMail({ to: 'x@y.test', timeout: Infinity }), 'CLOSED'), fixed.stop()]);
});
