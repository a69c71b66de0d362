import { expect, test } from 'vitest';
import { rangeReply } from '../support/scripted-server.js';
import { scripted } from '../support/scripted.js';
import { failure, readAll } from '../support/suite.js';

test.each([
  ['NO [ALERT] Too many simultaneous connections. (Failure)', 'SERVER_REFUSED'],
  ['NO Server Unavailable. 15', 'SERVER_REFUSED'],
  ['NO Temporary authentication failure, try again later', 'SERVER_REFUSED'],
  ['NO Maximum number of connections from user+IP exceeded', 'SERVER_REFUSED'],
  ['NO [UNAVAILABLE] No', 'SERVER_REFUSED'],
  ['NO [CONTACTADMIN] The account is on hold', 'SERVER_REFUSED'],
  ['NO LOGIN failed.', 'AUTH_FAILED'],
  ['NO Wrong password, please try again', 'AUTH_FAILED'],
  ['NO [ALERT] Application-specific password required', 'AUTH_FAILED'],
  ['NO [AUTHENTICATIONFAILED] Too many wrong passwords', 'AUTH_FAILED'],
  ['BAD [AUTHENTICATIONFAILED] No', 'AUTH_FAILED'],
])('%s to a login is %s, after one try', async (status, code) => {
  const server = await scripted(() => [`$ ${status}`]);
  await failure(server.resolve('/'), code, code === 'AUTH_FAILED' ? /the PLAIN login of alice/ : /takes no login now/);
  expect(server.commands).toHaveLength(1);
});

const REFUSALS = [
  ['NO', () => ['$ NO No such section'], 'SERVER_REFUSED'],
  ['BAD', () => ['$ BAD Cannot read properties of undefined'], 'SERVER_REFUSED'],
  ['a hang-up', ({ socket }) => (socket.end(), []), 'CONNECTION_LOST'],
];

function refusing(section, refuse) {
  return scripted((line, peer) => {
    if (line.startsWith('UID SEARCH')) return ['* SEARCH 3 4 5', '$ OK'];
    return line.includes(`[${section}]`) ? refuse(peer) : rangeReply(line, 'Hello');
  });
}

test.each(REFUSALS)('%s for a part that the message lacks is PART_NOT_FOUND, by every call', async (_, refuse) => {
  for (const call of [
    ({ resolve }, url) => resolve(url),
    ({ resolve }, url) => resolve(`${url}/;PARTIAL=1.2`),
    ({ resolve }, url) => resolve(url, { decode: true }),
    ({ stream }, url) => readAll(stream(url)),
  ]) {
    const { resolver, url } = await refusing(7, refuse);
    await failure(call(resolver, `${url}/INBOX/;UID=5/;SECTION=7`), 'PART_NOT_FOUND', /no part 7/);
  }
});

test.each(REFUSALS)('%s for a part that it has is not', async (_, refuse, code) => {
  await failure((await refusing(1, refuse)).resolve('/INBOX/;UID=5/;SECTION=1'), code);
});

test.each(['""', 'NIL'])('%s for a part that has a size is not an empty part', async (value) => {
  const server = await refusing(1, () => [`* 1 FETCH (UID 5 BODY[1] ${value})`, '$ OK']);
  await failure(server.resolve('/INBOX/;UID=5/;SECTION=1'), 'SERVER_REFUSED', /gives nothing for BODY.PEEK\[1\]/);
});

test('nothing for the header of a message that has a size is not an empty header', async () => {
  const server = await refusing('HEADER', () => ['* 1 FETCH (UID 5 BODY[HEADER] "")', '$ OK']);
  await failure(server.resolve('/INBOX/;UID=5/;SECTION=HEADER'), 'SERVER_REFUSED', /gives nothing/);
});

test('nothing for a range within the size is not an empty range', async () => {
  const cut = (body, offset, length) => (offset === 0 ? body.substr(0, length) : '');
  const server = await scripted((line) => rangeReply(line, 'Hello there', { cut }));
  expect(String(await server.resolve('/INBOX/;UID=5/;PARTIAL=6.3'))).toBe('the');
});
