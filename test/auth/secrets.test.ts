import { inspect } from 'node:util';
import { planImapUrl } from 'imap-url';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { scripted } from '../support/scripted.js';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';

const suite = useServer({ urlauth: true, mechanisms: ['PLAIN', 'LOGIN', 'SCRAM-SHA-256', 'ANONYMOUS'] });
const PASSWORD = 'pass"word\\ünique';
const ACCESS_TOKEN = 'access.token.unique';
const URL_TOKEN = '0123456789abcdef'.repeat(2);

/** Gathers all that a caller could print: log lines at trace level, errors with their causes, and plans. */
function recorder() {
  const seen = [];
  const logger = pino({ level: 'trace' }, { write: (line) => seen.push(line) });
  const record = (value) => {
    seen.push(inspect(value, { depth: Infinity, showHidden: true }), JSON.stringify(value));
    if (value instanceof Error) logger.error(value);
    return value;
  };
  return { logger, record, text: () => seen.join('\n') };
}

/** A secret's first letters in each alignment of base64, too. */
function expectNone(text, secrets) {
  for (const secret of secrets) {
    const base64 = [0, 1, 2].map((shift) =>
      Buffer.from(secret)
        .subarray(shift, shift + 9)
        .toString('base64'),
    );
    for (const form of [secret.slice(-6), ...base64]) expect(text).not.toContain(form);
  }
}

test("a real server's exchanges log each command, and no secret or content", async () => {
  const { logger, record, text } = recorder();
  const { name, urls } = await suite.mailbox([plainMessage('private-content')]);
  const { resolve, sign, describe } = suite.resolverWith({ logger });
  const signed = await sign(urls[0], { access: 'user+alice' });
  await Promise.all([resolve(signed), resolve(urls[0]), describe(urls[0])]);
  record(planImapUrl(signed, suite.options));
  record(await resolve(signed.replace('UID=2', 'UID=9')).catch((error) => error));
  for (const mechanism of ['PLAIN', 'LOGIN', '*']) {
    const url = urls[0].replace('@', `:${encodeURIComponent(PASSWORD)};AUTH=${mechanism}@`);
    expect(record(await resolve(url).catch((error) => error)).code).toBe('AUTH_FAILED');
    record(planImapUrl(url));
  }

  expect(text()).toContain(`"command":"EXAMINE ${name}"`);
  expect(text()).toContain(':internal:***');
  expectNone(text(), [suite.server.passwords.alice, PASSWORD, signed.split(':').at(-1), 'private-content']);
});

test.each(['$ NO', '$ BAD', '* BYE', 'Z9 NO', '+'])(
  'a server that echoes each line after %j gets no secret into an error or a log',
  async (start) => {
    const { logger, record, text } = recorder();
    const credentials = { host: '127.0.0.1', user: 'alice', password: PASSWORD, accessToken: ACCESS_TOKEN };
    const echo = (line) => [
      `${start} ${line} ${Buffer.from(line.split(' ').at(-1), 'base64')
        .toString('latin1')
        .replace(/[\r\n]/g, '')}`,
    ];
    const greeting =
      '* OK [CAPABILITY IMAP4rev1 SASL-IR LITERAL+ AUTH=PLAIN AUTH=XOAUTH2 AUTH=OAUTHBEARER URLAUTH] Ready';
    const server = await scripted((line) => (line.startsWith('LOGIN anonymous') ? undefined : echo(line)), {
      greeting,
      credentials,
      logger,
    });
    const fails = async (call) => expect(record(await call.catch((error) => error))).toBeInstanceOf(Error);

    for (const mechanism of ['PLAIN', 'XOAUTH2', 'OAUTHBEARER', 'LOGIN']) {
      await fails(server.resolve('/', { credentials: { ...credentials, mechanisms: [mechanism] } }));
    }
    await fails(server.resolve(`/a/;UID=1;URLAUTH=anonymous:internal:${URL_TOKEN}`, { credentials: [] }));
    const leaky = { name: 'PLAIN', start: ({ password }) => Promise.reject(new Error(`cannot use ${password}`)) };
    await fails(server.resolve('/', { credentials: { ...credentials, mechanisms: [leaky] } }));
    await fails(server.resolve(`/a/;UID=1;URLAUTH=anonymous:internal:${URL_TOKEN}#`));
    expectNone(text(), [PASSWORD, ACCESS_TOKEN, URL_TOKEN]);
  },
);

test("a server's alert goes to the log", async () => {
  const { logger, text } = recorder();
  const server = await scripted(
    (line) => (line.startsWith('LIST') ? ['* OK [ALERT] Quota is full', '$ OK'] : undefined),
    { logger },
  );
  await server.resolve('/');
  expect(text()).toMatch(/"level":40.*Quota is full/);
});
