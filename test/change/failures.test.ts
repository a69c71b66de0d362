// What a change does when its link, its server or its caller fails it. The exhaustive run cuts at every byte.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { openRawClient } from '../support/servers/raw-client.js';
import { failure, testResolver, toArray, useServer } from '../support/suite.js';
import { cut, losingReply, wireHelpers } from './wire.js';

const THROTTLE = 'BAD Request is throttled. Suggested Backoff Time: 5 milliseconds';

function helpers(suite) {
  return {
    boxes: async (count = 1) => [await suite.mailbox(Array(count).fill(plainMessage('twin'))), await suite.mailbox()],
    ...wireHelpers(suite),
  };
}

describe.each([
  ['with its extensions', undefined, 'UID MOVE'],
  ['without MOVE and MULTIAPPEND', 'IMAP4rev1 LITERAL+ UIDPLUS', 'UID COPY'],
])('on a server %s', (_, capabilities, moveCommand) => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, capabilities });
  const { boxes, counts, sent, atFirst } = helpers(suite);

  describe.each([
    ['is lost', losingReply(cut), {}],
    ['never comes', losingReply(() => {}), { timeout: 1500 }],
  ])('a reply that %s', (_, fault, options) => {
    test('to a move of twins is found out, and the move is finished', async () => {
      const [from, to] = await boxes(2);
      atFirst(moveCommand, fault);
      await Promise.all(from.urls.map((url) => suite.resolver.move(url, to.url, options)));
      expect([await counts(from, to), sent(moveCommand)]).toEqual([[0, 2], 1]);
    });

    test('to an append is found out, with its URL', async () => {
      const [, to] = await boxes();
      atFirst('APPEND', fault);
      const url = await suite.resolver.append(to.url, plainMessage('once'), options);
      expect([await suite.resolver.resolve(url), await counts(to), sent('APPEND')]).toEqual([
        plainMessage('once'),
        [1],
        1,
      ]);
    });
  });

  test.each([
    ['copy', 'UID COPY'],
    ['move', moveCommand],
    ['append', 'APPEND'],
  ])('a %s that never reached the server is not sent again', async (call, command) => {
    const [from, to] = await boxes();
    // An older twin is not taken for it.
    await suite.server.append(to.name, plainMessage('twin'));
    atFirst(command, cut);
    const args = call === 'append' ? [to.url, plainMessage('twin')] : [from.urls[0], to.url];
    await failure(suite.resolver[call](...args), 'OUTCOME_UNKNOWN', /may or may not have been .* not found there/);
    expect([await counts(from, to), sent(command)]).toEqual([[1, 1], 1]);
  });

  test.each([
    ['a throttle', THROTTLE, 'SERVER_REFUSED'],
    ['an expired token', 'NO [EXPIRED] Token expired', 'CONNECTION_LOST'],
  ])('a move or an append that meets %s is not sent again', async (_, answer, code) => {
    const [from, to] = await boxes();
    const refusing = ({ client, upstream }, tag, chunk) => {
      client.write(`${tag} ${answer}\r\n`);
      upstream.write(/^\w+ EXAMINE[^]*/m.exec(chunk)?.[0] ?? '');
    };
    atFirst(moveCommand, refusing);
    await failure(suite.resolver.move(from.urls[0], to.url), code, /try again/);
    atFirst('APPEND', refusing);
    await failure(suite.resolver.append(to.url, plainMessage('a')), code, /try again/);
    expect([await counts(from, to), sent(moveCommand), sent('APPEND')]).toEqual([[1, 0], 1, 1]);
  });

  test('a message that another client expunges at the last moment is not found, and the others are moved', async () => {
    const [from, to] = await boxes(3);
    // Taken out of the command too, since the store may still be able to copy what has just been expunged.
    atFirst(moveCommand, async ({ upstream }, _, chunk) => {
      await suite.expunge(from.name, 3);
      upstream.write(String(chunk).replace(`${moveCommand} 2:4`, `${moveCommand} 2,4`));
    });
    const outcomes = await Promise.allSettled(from.urls.map((url) => suite.resolver.move(url, to.url)));
    expect(outcomes.map(({ status, reason }) => reason?.code ?? status)).toEqual([
      'fulfilled',
      'MESSAGE_NOT_FOUND',
      'fulfilled',
    ]);
    expect(await counts(from, to)).toEqual([0, 2]);
  });

  test.each([
    ['left out', (text) => text.replace(/\[(?:COPY|APPEND)UID.*?\]/g, '')],
    ['empty', (text) => text.replace(/(\[(?:COPY|APPEND)UID \d+) .*?\]/g, '$1  ]')],
    ['out of order', (text) => text.replace(/(\[(?:COPY|APPEND)UID) (\d+) (.*?)\]/g, '$1 $3 $2]')],
  ])('new UIDs that are %s give no wrong URL', async (_, spoil) => {
    const [from, to] = await boxes();
    suite.proxy.tamper = (chunk, { client }) => client.write(spoil(chunk.toString('latin1')), 'latin1');
    expect(await suite.resolver.resolve(await suite.resolver.move(from.urls[0], to.url))).toEqual(plainMessage('twin'));
    expect(await suite.resolver.append(to.url, plainMessage('a'))).toBeUndefined();
    expect(await counts(from, to)).toEqual([0, 2]);
  });

  test('a message that arrives cut short is not moved to another account', async () => {
    const box = await suite.mailbox([plainMessage('long', 5000)]);
    atFirst('UID FETCH 2 BODY', ({ upstream }, _, chunk) =>
      upstream.write(String(chunk).replace(/\[\]\S*/, '[]<0.1000>')),
    );
    await failure(
      suite.resolver.move(box.urls[0], `${suite.server.url.replace('alice', 'bob')}/INBOX`),
      'PROTOCOL_ERROR',
      /only 1000 of/,
    );
    expect([await counts(box), sent('APPEND')]).toEqual([[1], 0]);
  });

  test('a move to another account that cannot be found out keeps the original, and says that it may be in both', async () => {
    const [from] = await boxes();
    const theirs = `${suite.server.url.replace('alice', 'bob')}/${from.name}`;
    await suite.resolver.createMailbox(theirs);
    const cutForGood = (link) => ((suite.proxy.intercept = (_, later) => cut(later)), cut(link));
    atFirst('APPEND', losingReply(cutForGood));
    await failure(
      suite.resolver.move(from.urls[0], theirs),
      'OUTCOME_UNKNOWN',
      /still in "box\d+", and may be in both/,
    );
    const direct = testResolver(suite.server.options);
    expect([await direct.count(from.url), await direct.count(theirs), sent('APPEND')]).toEqual([1, 1, 1]);
  });

  test('an expunge that takes effect only at a second try is a success', async () => {
    const [from] = await boxes();
    atFirst('UID EXPUNGE', ({ upstream }, _, chunk) =>
      upstream.write(String(chunk).replace(/UID EXPUNGE \d+/, 'NOOP')),
    );
    await suite.resolver.delete(from.urls[0]);
    expect([await counts(from), sent('UID EXPUNGE')]).toEqual([[0], 2]);
  });

  test.each([
    ['flag', ({ flag }, from) => flag(from.urls[0], { remove: ['\\Seen'] }), []],
    [
      'move',
      ({ move }, from) => move(from.urls[0], `${from.url}-missing`).catch(({ code }) => code),
      'MAILBOX_NOT_FOUND',
    ],
  ])('a %s that writes nothing ends only once the server has let go of the mailbox', async (_, call, outcome) => {
    const [from] = await boxes();
    let hasLeft = false;
    atFirst('(?:UNSELECT|EXAMINE imap-url)', async ({ upstream }, _, chunk) => {
      await sleep(50);
      hasLeft = upstream.write(chunk);
    });
    expect([await call(suite.resolver, from), hasLeft]).toEqual([outcome, true]);
  });

  test('an abort before the command has gone out changes nothing', async () => {
    const [from, to] = await boxes();
    const controller = new AbortController();
    atFirst('SELECT', ({ upstream }, _, chunk) => (controller.abort('enough'), upstream.write(chunk)));
    await expect(suite.resolver.move(from.urls[0], to.url, { signal: controller.signal })).rejects.toBe('enough');
    expect([await counts(from, to), sent(moveCommand)]).toEqual([[1, 0], 0]);
  });

  test.each([
    ['UID STORE', ({ flag }, from) => flag(from.urls[0], { add: ['\\Seen'] }), ['\\Seen']],
    ['UID EXPUNGE', (resolver, from) => resolver.delete(from.urls[0]), undefined],
    ['RENAME', ({ renameMailbox }, from) => renameMailbox(from.url, `${from.url}-new`), undefined],
    ['DELETE', ({ deleteMailbox }, from) => deleteMailbox(from.url, { withMessages: true }), undefined],
  ])('a lost reply to %s is no failure', async (command, call, result) => {
    const [from] = await boxes();
    atFirst(command, losingReply(cut));
    expect([await call(suite.resolver, from), sent(command)]).toEqual([result, 1]);
  });
});

describe('under a quota', () => {
  const config =
    'mail_plugins = quota\nplugin {\nquota = count:q\nquota_vsizes = yes\nquota_rule = *:storage=20k\nquota_grace = 0\n}';
  const suite = useServer({ kind: 'dovecot', fixtures: false, config });
  const { boxes, counts } = helpers(suite);

  test('a full mailbox is named, and a message that does not fit costs no other', async () => {
    const [from, to] = await boxes();
    const outcomes = await Promise.allSettled(
      [500, 30_000, 12_000].map((size) => suite.resolver.append(to.url, plainMessage('a', size))),
    );
    expect(outcomes.map(({ reason }) => reason?.message.split(':')[0])).toEqual([
      undefined,
      `"${to.name}" is full`,
      undefined,
    ]);
    await failure(suite.resolver.copy(outcomes[2].value, from.url), 'SERVER_REFUSED', /is full/);
    expect(await counts(from, to)).toEqual([1, 2]);
  });

  test('a move to a full account leaves the original', async () => {
    const theirs = `${suite.server.url.replace('alice', 'bob')}/INBOX`;
    const url = await suite.resolver.append(theirs, plainMessage('a', 15_000));
    await failure(suite.resolver.move(url, `${suite.server.url}/INBOX`), 'SERVER_REFUSED', /is full/);
    expect(await toArray(suite.resolver.list(theirs))).toMatchObject([{ url, flags: [] }]);
  });

  test('a message with a NUL stays where it is, since it would not arrive unchanged', async () => {
    const other = await openRawClient(suite.server.port, 'john', suite.server.passwords.john);
    await other.append(
      'INBOX',
      Buffer.from('MIME-Version: 1.0\r\nContent-Type: a/b\r\nContent-Transfer-Encoding: binary\r\n\r\na\0b\r\n'),
    );
    other.close();
    const [{ url }] = await toArray(suite.resolver.list(`${suite.server.url.replace('alice', 'john')}/INBOX`));
    await failure(suite.resolver.move(url, `${suite.server.url}/INBOX`), 'UNSUPPORTED', /NUL/);
  });
});
