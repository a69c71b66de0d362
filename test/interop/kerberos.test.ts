import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { useServer } from '../support/suite.js';

// The Kerberos library reads its environment natively, so each login runs in a process of its own.
const SCRIPT = `
  import { resolveImapUrl } from 'imap-url';
  const base = 'imap://;AUTH=GSSAPI@minbari.example.org/gray-council/;uid=20/;section=1.2';
  const options = JSON.parse(process.argv[1]);
  try {
    const first = await resolveImapUrl(base, options);
    const second = await resolveImapUrl(/<;section=.*?>/.exec(first)[0], { ...options, base, relativePaths: true });
    console.log(JSON.stringify([first, second].map(String)));
  } catch (error) {
    console.log(JSON.stringify(error.code));
  }`;

describe.each(['dovecot', 'cyrus'])('GSSAPI on %s', (kind) => {
  const suite = useServer({ kind, mechanisms: ['PLAIN', 'GSSAPI'] });

  async function run(env, change) {
    const credentials = { host: 'minbari.example.org', user: 'lennier', mechanisms: ['GSSAPI'], ...change };
    const args = [
      '--input-type=module',
      '-e',
      SCRIPT,
      JSON.stringify({ connectTo: suite.options.connectTo, credentials }),
    ];
    return JSON.parse((await promisify(execFile)(process.execPath, args, { env: { ...process.env, ...env } })).stdout);
  }

  test("runs RFC 5092's section example and its relative URL", async () => {
    const parts = await run(suite.server.kerberos.env);
    expect(suite.proxy.commands()).toEqual([
      expect.stringMatching(/^AUTHENTICATE GSSAPI /),
      'EXAMINE gray-council',
      'UID FETCH 20 BODY.PEEK[1.2]',
      'EXAMINE gray-council',
      'UID FETCH 20 BODY.PEEK[1.4]',
    ]);
    const byPassword = (section) =>
      suite.resolver.resolve(`${suite.server.url}/gray-council/;UID=20/;SECTION=${section}`);
    expect(parts).toEqual([String(await byPassword('1.2')), String(await byPassword('1.4'))]);
  });

  test("fails on a wrong ticket, on none, and on another user's", async () => {
    const { env, wrongEnv } = suite.server.kerberos;
    expect(await run(wrongEnv)).toBe('AUTH_FAILED');
    expect(await run({ ...env, KRB5CCNAME: `${env.KRB5CCNAME}.missing` })).toBe('AUTH_FAILED');
    expect(await run(env, { user: 'alice' })).toBe('AUTH_FAILED');
  });

  test('uses no ticket that the caller has not allowed', async () => {
    expect(await run(suite.server.kerberos.env, { mechanisms: undefined, password: 'unused' })).toBe(
      'CREDENTIALS_REQUIRED',
    );
    expect(suite.proxy.commands()).toEqual([]);
  });
});
