// What a server says just before it hangs up still counts, though it has yet to be inflated.
import { constants, createInflateRaw, deflateRawSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { takeLinksForSlow } from '../support/compression.js';
import { plainMessage } from '../support/messages.js';
import { listen } from '../support/proxy.js';
import { CREDENTIALS } from '../support/scripted-server.js';
import { failure, testResolver } from '../support/suite.js';

const CAPABILITY = '[CAPABILITY IMAP4rev1 SASL-IR AUTH=PLAIN UIDPLUS UNSELECT LITERAL+ COMPRESS=DEFLATE]';
const UNTAGGED = {
  EXAMINE: '* 0 EXISTS\r\n* OK [UIDVALIDITY 7] Valid\r\n',
  STATUS: '* STATUS INBOX (UIDVALIDITY 7 UIDNEXT 1)\r\n',
};

/** Appends over a compressed connection. The server answers with `verdict` and hangs up, and has stored nothing. */
async function append(verdict) {
  takeLinksForSlow();
  const server = await listen((socket) => {
    let [buffered, appendTag, inflater] = [''];
    const encode = (text) => (inflater ? deflateRawSync(text, { finishFlush: constants.Z_SYNC_FLUSH }) : text);
    function read(chunk) {
      const lines = (buffered + chunk.toString('latin1')).split('\r\n');
      buffered = lines.pop();
      for (const line of lines) {
        const [tag, name] = line.split(' ');
        if (name === 'APPEND') appendTag = tag;
        if (name === 'APPEND' && !line.endsWith('+}')) socket.write(encode('+ Go on\r\n'));
        // Many lines keep the inflater busy for longer than the hang-up takes to arrive.
        if (line === 'The end.') socket.end(encode(`${'* OK Storing\r\n'.repeat(50_000)}${appendTag} ${verdict}\r\n`));
        if (appendTag) continue;
        socket.write(encode(`${UNTAGGED[name] ?? ''}${tag} OK ${CAPABILITY} Done\r\n`));
        if (name === 'COMPRESS') inflater = createInflateRaw().on('data', read);
      }
    }
    socket.on('data', (chunk) => (inflater ? inflater.write(chunk) : read(chunk)));
    socket.write(`* OK ${CAPABILITY} Ready\r\n`);
  });
  onTestFinished(server.stop);
  const resolver = testResolver({ credentials: CREDENTIALS });
  const url = `imap://alice@127.0.0.1:${server.port}/INBOX`;
  await resolver.count(url);
  return resolver.append(url, `${plainMessage('last')}\r\nThe end.\r\n`);
}

test('an APPEND that is answered with OK is stored', async () => {
  expect(await append('OK [APPENDUID 7 1] Stored')).toMatch(/INBOX;UIDVALIDITY=7\/;UID=1$/);
});

test('an APPEND that is answered with NO is refused', async () => {
  const error = await failure(append('NO [OVERQUOTA] No room'), 'SERVER_REFUSED');
  expect(error.serverText).toMatch(/No room/);
});
