// Ways in which other clients are reported to have lost, doubled or missed mail. A proxy makes Dovecot behave so.
import { describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, toArray, useServer } from '../support/suite.js';
import { collect, until } from '../watch/watching.js';

const mails = (...subjects) => subjects.map((subject) => plainMessage(subject));
const NEVER = { interval: Infinity };

function helpers(suite) {
  const edit = (chunk, pattern, replacement) => chunk.toString('latin1').replace(pattern, replacement);
  return {
    editCommands(pattern, replacement) {
      suite.proxy.intercept = (chunk, { upstream }) => upstream.write(edit(chunk, pattern, replacement), 'latin1');
    },
    editReplies(pattern, replacement) {
      suite.proxy.tamper = (chunk, { client }) => client.write(edit(chunk, pattern, replacement), 'latin1');
    },
    async held({ url }) {
      const entries = await toArray(suite.resolverWith(suite.server.options).list(url));
      return entries.map(({ envelope, flags }) => [envelope.subject, ...flags].join(' '));
    },
    listens: () => /^(?:NOTIFY SET|IDLE)/.test(suite.proxy.commands().at(-1)),
  };
}

describe('without MOVE and NOTIFY', () => {
  const capabilities = 'IMAP4rev1 LITERAL+ UIDPLUS UNSELECT IDLE ENABLE CONDSTORE';
  const suite = useServer({ kind: 'dovecot', fixtures: false, capabilities });
  const { editCommands, editReplies, held, listens } = helpers(suite);

  test('a COPY that says OK and copies nothing leaves the original', async () => {
    const [from, to] = [await suite.mailbox(mails('a')), await suite.mailbox()];
    editCommands(/UID COPY \d+/, 'UID COPY 99');
    await expect(suite.resolver.move(from.urls[0], to.url)).rejects.toMatchObject({
      code: expect.stringMatching(/^(?:SERVER_REFUSED|OUTCOME_UNKNOWN)$/),
    });
    expect([await held(from), await held(to)]).toEqual([['a'], []]);
  });

  test('a COPYUID with a UIDVALIDITY of 0 gives no wrong URL, and no second copy', async () => {
    const [from, to] = [await suite.mailbox(mails('a')), await suite.mailbox()];
    editReplies(/COPYUID \d+/, 'COPYUID 0');
    expect(await suite.resolver.resolve(await suite.resolver.move(from.urls[0], to.url))).toEqual(plainMessage('a'));
    expect([await held(from), await held(to)]).toEqual([[], ['a']]);
  });

  test('messages are named in ascending order, since Yahoo pairs the copies wrongly otherwise', async () => {
    const [from, to] = [await suite.mailbox(mails('a', 'b', 'c')), await suite.mailbox()];
    const urls = await Promise.all([2, 0].map((index) => suite.resolver.copy(from.urls[index], to.url)));
    expect(await Promise.all(urls.map((url) => suite.resolver.resolve(url)))).toEqual(mails('c', 'a'));
    expect(suite.proxy.commands()).toContain(`UID COPY 2,4 ${to.name}`);
  });

  describe('where \\Deleted expunges at once, as on Gmail', () => {
    const expungeAtOnce = () => {
      editCommands(/UID STORE (\S+) \+FLAGS\S* \(\\Deleted\)\r\n/g, '$&extra UID EXPUNGE $1\r\n');
      editReplies(/^extra .*\r\n/gm, '');
    };

    test('a delete and a move succeed', async () => {
      const [from, to] = [await suite.mailbox(mails('a', 'b', 'c')), await suite.mailbox()];
      expungeAtOnce();
      await suite.resolver.delete(from.urls[0]);
      await suite.resolver.move(from.urls[1], to.url);
      expect([await held(from), await held(to)]).toEqual([['c'], ['b']]);
    });

    test('setting that flag does not claim that nothing has changed', async () => {
      const box = await suite.mailbox(mails('a'));
      expungeAtOnce();
      const outcome = await suite.resolver.flag(box.urls[0], { add: ['\\Deleted'] }).catch(({ code }) => code);
      expect([['\\Deleted'], 'OUTCOME_UNKNOWN']).toContainEqual(outcome);
      expect(await held(box)).toEqual([]);
    });
  });

  test("a delete that has no effect, as in Gmail's All Mail, fails and leaves no flag", async () => {
    const box = await suite.mailbox(mails('a'));
    editCommands(/UID EXPUNGE \d+/g, 'NOOP');
    await failure(suite.resolver.delete(box.urls[0]), 'SERVER_REFUSED', /did not remove/);
    expect(await held(box)).toEqual(['a']);
  });

  test('flags are followed on a server whose HIGHESTMODSEQ is always 0', async () => {
    const box = await suite.mailbox(mails('a'));
    editReplies(/HIGHESTMODSEQ \d+/g, 'HIGHESTMODSEQ 0');
    const run = collect(suite.resolver.watch(box.url, NEVER));
    await until(listens);
    await suite.resolverWith(suite.server.options).flag(box.urls[0], { add: ['\\Flagged'] });
    await run.sees('changed 2 \\Flagged');
  });

  test('mail still comes after IDLE has died in silence', async () => {
    const box = await suite.mailbox();
    const run = collect(suite.resolverWith({ timeout: 1000 }).watch(box.url, { interval: 300 }));
    await until(listens);
    const dead = new Set(suite.proxy.links);
    suite.proxy.tamper = (chunk, link) => dead.has(link) || link.client.write(chunk);
    await suite.server.append(box.name, plainMessage('a'));
    await run.sees('added 2');
  });

  test('a watch goes on when the server ends IDLE with BYE, as Gmail does after a day', async () => {
    const box = await suite.mailbox();
    const run = collect(suite.resolver.watch(box.url, NEVER));
    await until(listens);
    for (const { client } of suite.proxy.links) client.end('* BYE Session expired, please login again.\r\n');
    await suite.server.append(box.name, plainMessage('a'));
    await run.sees('added 2');
  });
});

describe.each([
  ['NOTIFY SET', undefined, /NOTIFY SET/],
  ['the opening for IDLE', 'IMAP4rev1 UIDPLUS IDLE', /EXAMINE \w+\r\n$/],
  ['IDLE', 'IMAP4rev1 UIDPLUS IDLE', / IDLE\r\n/],
])('just before %s', (_, capabilities, command) => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, capabilities });

  test('an arrival is not missed, even if an expunge leaves the count as it was', async () => {
    const box = await suite.mailbox(mails('a'));
    let isDue = true;
    suite.proxy.intercept = async (chunk, { upstream }) => {
      if (isDue && command.test(String(chunk))) {
        isDue = false;
        await suite.expunge(box.name, 2);
        await suite.server.append(box.name, plainMessage('b'));
      }
      upstream.write(chunk);
    };
    await collect(suite.resolver.watch(box.url, NEVER)).sees('removed 2', 'added 3');
  });
});
