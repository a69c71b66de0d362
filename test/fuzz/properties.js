import assert from 'node:assert/strict';
import fc from 'fast-check';
import { createResolver, formatImapUrl, ImapUrlError, parseImapUrl, planImapUrl } from 'imap-url';
import { CREDENTIALS, scriptedServer } from '../support/scripted-server.js';
import { damagedReply, urlParts, urlText } from './inputs.js';

const parseOptions = fc.record({
  strict: fc.boolean(),
  relativePaths: fc.boolean(),
  base: fc.constantFrom(undefined, 'imap://u@h/a/;UID=1'),
});

function tryParse(text, options) {
  try {
    return parseImapUrl(text, options);
  } catch (error) {
    assert.equal(error.code, 'INVALID_URL', error);
    return undefined;
  }
}

/** Reads a command as a server would, and says whether it ends just where its text does. */
function isOneCommand(text) {
  let rest = [...text]
    .map((each) => (/[\udc80-\udcff]/u.test(each) ? '?' : Buffer.from(each).toString('latin1')))
    .join('');
  for (;;) {
    const [line, count] = /^(?:[^\0\r\n"{]|"(?:[^\0\r\n"\\]|\\["\\])*")*(?:\{(\d+)\+?\}\r\n)?/.exec(rest);
    if (count === undefined) return line === rest;
    if (line.length + Number(count) > rest.length) return false;
    rest = rest.slice(line.length + Number(count));
  }
}

const COMMANDS = {
  server: /^LIST$/,
  mailbox: /^EXAMINE,UID SEARCH$/,
  message: /^(?:EXAMINE,(?:UID )?FETCH|URLFETCH)$/,
};

export const URL_PROPERTIES = {
  'parse(format(x)) equals x': fc.property(urlParts, (parts) => {
    assert.deepEqual(parseImapUrl(formatImapUrl(parts), { strict: !parts.secure }), parts);
  }),

  'any text parses, and then formats back, or throws INVALID_URL': fc.property(
    urlText,
    parseOptions,
    (text, options) => {
      const url = tryParse(text, options);
      if (url) assert.deepEqual(parseImapUrl(formatImapUrl(url)), url);
    },
  ),

  'no accepted URL plans more than the commands it stands for': fc.property(fc.oneof(urlText, urlParts), (input) => {
    const url = tryParse(input);
    if (!url) return;
    let steps;
    try {
      steps = planImapUrl(url, { starttls: 'never', allowCleartext: true });
    } catch (error) {
      return assert.match(String(error.code), /^(?:URLAUTH_EXPIRED|INVALID_URL)$/, error);
    }
    const [login, ...rest] = steps.map(({ command }) => command);
    assert.match(login, /^(?:AUTHENTICATE|LOGIN)$/);
    assert.match(rest.join(), COMMANDS[url.kind]);
    for (const { text } of steps) assert.ok(isOneCommand(text), text);
  }),
};

const drain = async (entries) => {
  for await (const entry of entries) parseImapUrl(entry.url);
};
const CALLS = {
  resolve: async (resolver, url) => assert.doesNotMatch(String(await resolver.resolve(`${url}/a/;UID=5`)), /^Other$/),
  describe: (resolver, url) => resolver.describe(`${url}/a/;UID=5`),
  fetch: async (resolver, url) => (await resolver.fetch(`${url}/a/;UID=5/;SECTION=1`)).arrayBuffer(),
  search: (resolver, url) => resolver.resolve(`${url}/a`),
  messages: (resolver, url) => drain(resolver.list(`${url}/a`, { limit: 3 })),
  mailboxes: (resolver, url) => drain(resolver.list(url)),
  signed: (resolver, url) =>
    resolver.resolve(`${url}/a/;UID=5/;SECTION=1;URLAUTH=authuser:internal:${'a'.repeat(32)}`, { decode: true }),
};

/** Gives `check` the property that any reply ends in a result or an ImapUrlError. */
export async function withReplyProperty(check) {
  let current;
  const answer = (line) => (/^(?:UID|FETCH|LIST|URLFETCH)/.test(line) ? [current, '$ OK Done'] : undefined);
  const server = await scriptedServer(answer, '* OK [CAPABILITY IMAP4rev1 URLAUTH URLAUTH=BINARY] Ready');
  const property = fc.asyncProperty(damagedReply, async ({ call, reply }) => {
    current = reply;
    server.commands.length = 0;
    // A damaged count leaves the client waiting for bytes that never come.
    const resolver = createResolver({ credentials: CREDENTIALS, timeout: 100 });
    try {
      await CALLS[call](resolver, server.url);
    } catch (error) {
      if (!(error instanceof ImapUrlError) || error.code === 'INVALID_URL') throw error;
    } finally {
      await resolver.close();
    }
  });
  try {
    return await check(property);
  } finally {
    await server.stop();
  }
}
