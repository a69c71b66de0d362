// What an error tells a backend that runs unattended.
import { ImapUrlError } from 'imap-url';
import { describe, expect, test } from 'vitest';
import { readAll } from '../support/suite.js';
import { throttle } from './mail-server.js';
import { HOUR, login, outcome, run, silence, simulate, url } from './simulation.js';

const on = (start, reply) => (command, peer) =>
  command.startsWith(start) ? (reply.call?.(null, peer) ?? reply) : undefined;
const hangUp = ({ socket }) => (socket.destroy(), []);
const errorOf = async (call) => (await run(outcome(call))).error;

describe('retryable', () => {
  test.each([
    ['a connection that is turned away', on('greeting', ['* BYE Full']), 'CONNECTION_FAILED', true],
    ['a lost connection', on('UID', hangUp), 'CONNECTION_LOST', true],
    ['silence', on('UID', silence), 'TIMEOUT', true],
    ['a throttle', on('UID', [throttle(HOUR)]), 'SERVER_REFUSED', true],
    ['a bare NO', on('UID FETCH', ['$ NO Failed']), 'SERVER_REFUSED', true],
    ['NO [UNAVAILABLE]', on('EXAMINE', ['$ NO [UNAVAILABLE] Later']), 'SERVER_REFUSED', true],
    ['NO [INUSE]', on('EXAMINE', ['$ NO [INUSE] Locked']), 'SERVER_REFUSED', true],
    ['a login that is put off', on('AUTH', ['$ NO Too many connections']), 'SERVER_REFUSED', true],
    ['NO [NOPERM]', on('EXAMINE', ['$ NO [NOPERM] Not yours']), 'SERVER_REFUSED', false],
    ['NO [OVERQUOTA]', on('UID FETCH', ['$ NO [OVERQUOTA] Too much']), 'SERVER_REFUSED', false],
    ['BAD', on('UID FETCH', ['$ BAD What']), 'SERVER_REFUSED', false],
    ['a refused password', on('AUTH', ['$ NO [AUTHENTICATIONFAILED] No']), 'AUTH_FAILED', false],
    ['a missing mailbox', on('EXAMINE', ['$ NO [NONEXISTENT] None']), 'MAILBOX_NOT_FOUND', false],
    ['another protocol', on('greeting', ['220 Ready']), 'PROTOCOL_ERROR', false],
  ])('after %s', async (_, script, code, retryable) => {
    expect(await errorOf(simulate(script).resolve(url('INBOX/;UID=1')))).toMatchObject({ code, retryable });
  });

  test('a refused search is not, though it is a bare NO', async () => {
    const { count } = simulate(on('UID SEARCH', ['$ NO What']));
    expect(await errorOf(count(url('INBOX?X-NONE')))).toMatchObject({ code: 'SERVER_REFUSED', retryable: false });
  });

  test('a full queue is', async () => {
    const { count } = simulate(undefined, { maxQueued: 1 });
    const [, error] = await run(Promise.all([count(url('a')), count(url('a')).catch((error) => error)]));
    expect(error).toMatchObject({ code: 'BUSY', retryable: true });
  });

  test('a credentials function that throws is, and one that has no entry is not', async () => {
    const { count } = simulate();
    const cause = new Error('The database is down.');
    const failing = (credentials) => errorOf(count(url('INBOX'), { credentials }));
    expect(await failing(() => Promise.reject(cause))).toMatchObject({
      code: 'CREDENTIALS_REQUIRED',
      retryable: true,
      cause,
    });
    expect(await failing(() => undefined)).toMatchObject({ code: 'CREDENTIALS_REQUIRED', retryable: false });
  });

  test.each([
    ['breaks off', hangUp, true],
    ['is answered with what is not TLS', ({ socket }) => (socket.write('* OK This is no TLS record\r\n'), []), false],
  ])('a handshake that %s', async (_, fault, retryable) => {
    const { count } = simulate((command, peer) => {
      if (command === 'greeting') return ['* OK [CAPABILITY IMAP4rev1 STARTTLS] Ready'];
      if (command !== 'STARTTLS') return silence();
      peer.socket.once('data', () => fault(peer));
      return ['$ OK Begin'];
    });
    const error = await errorOf(count(url('INBOX'), { starttls: 'required' }));
    expect(error).toMatchObject({ code: 'TLS_FAILED', retryable });
  });

  test('a change whose outcome is unknown is not, though its cause is', () => {
    const cause = new ImapUrlError('CONNECTION_LOST', 'Lost.');
    expect([cause.retryable, new ImapUrlError('OUTCOME_UNKNOWN', 'Look.', { cause }).retryable]).toEqual([true, false]);
  });
});

describe('account and stack', () => {
  const ACCOUNT = 'imap://alice@127.0.0.1:1143/';
  const at = (path) => url(path, 'alice:wrong-secret', 1143);

  const CALLERS = [
    [
      'a promise',
      async function theCaller({ resolve }) {
        await resolve(at('INBOX/;UID=1'));
      },
    ],
    [
      'a burst',
      async function theCaller({ count }) {
        await Promise.all([count(at('a')), count(at('b'))]);
      },
    ],
    [
      'a list',
      async function theCaller({ list }) {
        for await (const entry of list(at('INBOX'))) expect.fail(entry);
      },
    ],
    [
      'a watch',
      async function theCaller({ watch }) {
        for await (const event of watch(at('INBOX'))) expect.fail(event);
      },
    ],
    [
      'a stream',
      async function theCaller({ stream }) {
        await readAll(stream(at('INBOX/;UID=1')));
      },
    ],
  ];
  const LOGGED = CALLERS.map(([name, caller]) => [`${name} that is logged`, caller, { debug() {}, warn() {} }]);

  test.each([...CALLERS, ...LOGGED])(
    'the error of %s names the account, and has a frame of the caller',
    async (...row) => {
      const [, caller, logger] = row;
      const { code, account, stack } = await errorOf(caller(simulate(undefined, { logger })));
      expect([code, account]).toEqual(['AUTH_FAILED', ACCOUNT]);
      expect(stack).toMatch(/^ImapUrlError: .*refused[^]*theCaller/);
    },
  );

  test('calls that one refusal fails each get an error of their own', async () => {
    const { count } = simulate();
    const one = async () => void (await count(at('a')));
    const other = async () => void (await count(at('b')));
    const errors = await run(Promise.all([one(), other()].map((call) => call.catch((error) => error))));
    expect(errors.map(({ stack }) => /at async (one|other) /.exec(stack)[1])).toEqual(['one', 'other']);
    expect(errors[0].message).toBe(errors[1].message);
  });

  test('a copy between accounts names the one that has failed', async () => {
    const { copy } = simulate(undefined, { credentials: [login('right'), login('wrong', 'bob')] });
    const error = await errorOf(copy(url('INBOX;UIDVALIDITY=7/;UID=1'), url('to', 'bob')));
    expect([error.code, error.account]).toEqual(['AUTH_FAILED', 'imap://bob@127.0.0.1/']);
  });

  test('an invalid URL has no account, and the reason of an abort is left as it is', async () => {
    const { count } = simulate();
    expect(await errorOf(count('imap://'))).not.toHaveProperty('account');
    const controller = new AbortController();
    const call = count(url('INBOX'), { signal: controller.signal });
    controller.abort(new ImapUrlError('CLOSED', 'Shutting down.'));
    expect(await errorOf(call)).toBe(controller.signal.reason);
  });

  test('an HTTP response does not name the account', async () => {
    const response = await run(simulate().fetch(at('INBOX/;UID=1')));
    expect(JSON.stringify([await response.text(), ...response.headers])).not.toMatch(/alice|127\.0/);
  });
});
