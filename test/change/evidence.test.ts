// A change ends by evidence or with OUTCOME_UNKNOWN, nothing is lost or doubled, and what was done is a success.
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { afterAll, describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { failure, testResolver, toArray, useServer } from '../support/suite.js';
import {
  atCommand,
  cut,
  firstMessages,
  losingReply,
  misbehave,
  NO_AFTER_ACTING,
  NO_WITHOUT_ACTING,
  OK_WITHOUT_ACTING,
  wireHelpers,
} from './wire.js';

const folder = mkdtempSync(join(tmpdir(), 'imap-url-evidence-'));
chmodSync(folder, 0o755);
mkdirSync(join(folder, 'virtual/unread'), { recursive: true });
writeFileSync(join(folder, 'virtual/unread/dovecot-virtual'), '!behind\n  unseen\n');
writeFileSync(join(folder, 'acl'), 'no-expunge* owner lrwstipkx\ndrop-box owner lipk\n');
afterAll(() => rmSync(folder, { recursive: true }));

const config = `mail_plugins = acl virtual
plugin {
  acl = vfile:${folder}/acl
}
namespace inbox {
  mailbox Trash {
    auto = subscribe
  }
  mailbox Sent {
    auto = subscribe
  }
}
namespace virtual {
  prefix = virtual/
  separator = /
  location = virtual:${folder}/virtual:INDEX=~/virtual
  subscriptions = no
}`;
const suite = useServer({ kind: 'dovecot', fixtures: false, config });
const { counts, sent, atFirst } = wireHelpers(suite);
const at = (name, user = 'alice') => ({ url: `${suite.server.url.replace('alice', user)}/${name}` });
const mails = (count) => Array.from({ length: count }, (_, index) => plainMessage(`m${index}`));
const entries = ({ url }) => toArray(testResolver(suite.server.options).list(url));
const held = async (box) =>
  (await entries(box)).map(({ envelope, flags }) => [envelope.subject, ...flags.sort()].join(' '));
const codes = async (calls) => (await Promise.allSettled(calls)).map(({ reason }) => reason?.code ?? 'done');
const lie = (...args) => misbehave(suite.proxy, atCommand(...args));
const rewriteReplies = (rewrite) => {
  suite.proxy.tamper = (chunk, { client }) => client.write(rewrite(chunk.toString('latin1')), 'latin1');
};
/** Works on top of what the proxy does to replies already. */
function hiding(capability) {
  const { tamper = (chunk, { client }) => client.write(chunk) } = suite.proxy;
  suite.proxy.tamper = (chunk, link) =>
    tamper(Buffer.from(chunk.toString('latin1').replace(` ${capability} `, ' '), 'latin1'), link);
}
let serial = 0;
async function bobsMailbox() {
  const box = at(`bobs${++serial}`, 'bob');
  await testResolver(suite.server.options).createMailbox(box.url);
  return box;
}
async function subscriptions() {
  const admin = await suite.server.admin();
  return (await admin.list()).filter(({ subscribed }) => subscribed).map(({ path }) => path);
}

describe('a mailbox', () => {
  test('that the server makes anew at once is deleted with success, and stays subscribed', async () => {
    await suite.server.append('Trash', plainMessage('a'));
    await suite.resolver.deleteMailbox(at('Trash').url, { withMessages: true });
    expect([await counts(at('Trash')), sent('UNSUBSCRIBE')]).toEqual([[0], 0]);
  });

  test('that the server makes anew at once is renamed with success, and both names are subscribed', async () => {
    await suite.server.append('Sent', plainMessage('a'));
    await suite.resolver.renameMailbox(at('Sent').url, at('Sent2023').url);
    expect(await counts(at('Sent'), at('Sent2023'))).toEqual([0, 1]);
    expect(await subscriptions()).toEqual(expect.arrayContaining(['Sent', 'Sent2023']));
  });

  test('that is only the parent of others is renamed with them', async () => {
    await suite.resolver.createMailbox(at('Work/2024').url);
    await failure(suite.resolver.renameMailbox(at('Work;UIDVALIDITY=1').url, at('Job').url), 'MAILBOX_NOT_FOUND');
    lie('RENAME', OK_WITHOUT_ACTING);
    await failure(suite.resolver.renameMailbox(at('Work').url, at('Job').url), 'SERVER_REFUSED', /did not rename/);
    await suite.resolver.renameMailbox(at('Work').url, at('Job').url);
    expect([await counts(at('Job/2024')), await subscriptions()]).toEqual([[0], expect.arrayContaining(['Job/2024'])]);
  });

  test('gets no RENAME onto a name that is taken, since one server then destroys it', async () => {
    const [box, taken] = [await suite.mailbox(), await suite.mailbox()];
    const error = await failure(suite.resolver.renameMailbox(box.url, taken.url), 'SERVER_REFUSED', /already/);
    expect([sent('RENAME'), error.retryable]).toEqual([0, false]);
  });

  const CALLS = [
    ['DELETE', (box, options) => suite.resolver.deleteMailbox(box.url, { withMessages: true, ...options })],
    ['RENAME', (box, options) => suite.resolver.renameMailbox(box.url, `${box.url}-new`, options)],
  ];

  test.each(CALLS)('gets no %s once the call has been aborted during its checks', async (command, call) => {
    const box = await suite.mailbox(mails(1));
    const controller = new AbortController();
    const ended = new Promise((resolve) =>
      atFirst('EXAMINE', (link, _, chunk) => {
        controller.abort('enough');
        link.client.on('close', resolve);
        link.upstream.write(chunk);
      }),
    );
    await expect(call(box, { signal: controller.signal })).rejects.toBe('enough');
    await ended;
    expect([sent(command), await counts(box)]).toEqual([0, [1]]);
  });

  test.each(CALLS)(
    'whose %s is done is a success after a NO, and one that is not fails after an OK',
    async (command, call) => {
      const box = await suite.mailbox(mails(1));
      lie(command, OK_WITHOUT_ACTING);
      await failure(call(box), 'SERVER_REFUSED', /did not/);
      lie(command, NO_AFTER_ACTING);
      await call(box);
      await failure(suite.resolver.count(box.url), 'MAILBOX_NOT_FOUND');
    },
  );

  test.each([
    ['DELETE', 'some of its mail', (box) => suite.expunge(box.name, 2)],
    ['DELETE', 'a mailbox under it', (box) => suite.resolverWith().deleteMailbox(`${box.url}/child`)],
    ['RENAME', 'nothing, and leaves a mailbox under the new name', (box) => suite.mailbox([], `${box.name}-new`)],
  ])('whose refused %s takes %s is OUTCOME_UNKNOWN', async (command, _, halfOfIt) => {
    const box = await suite.mailbox(mails(2));
    await suite.mailbox([], `${box.name}/child`);
    misbehave(suite.proxy, async (text) => {
      if (!text.startsWith(`${command} ${box.name}`) || text.includes('child')) return undefined;
      await halfOfIt(box);
      return NO_WITHOUT_ACTING;
    });
    await failure(new Map(CALLS).get(command)(box), 'OUTCOME_UNKNOWN', /neither done nor as it was/);
  });
});

describe('a virtual mailbox that does not show the result', () => {
  test('makes a flag and a move OUTCOME_UNKNOWN, and never MESSAGE_NOT_FOUND', async () => {
    const [behind, from] = [await suite.mailbox(mails(1), 'behind'), await suite.mailbox(mails(1))];
    const [{ url }] = await entries(at('virtual/unread'));
    await failure(suite.resolver.flag(url, { add: ['\\Seen'] }), 'OUTCOME_UNKNOWN', /no longer shows/);
    await suite.resolver.flag(from.urls[0], { add: ['\\Seen'] });
    await failure(suite.resolver.move(from.urls[0], at('virtual/unread').url), 'OUTCOME_UNKNOWN', /It is gone from/);
    expect([await held(from), await held(behind)]).toEqual([[], ['m0 \\Seen', 'm0 \\Seen']]);
  });
});

describe('flags', () => {
  test('that are changed in part are OUTCOME_UNKNOWN, and those that are not changed at all SERVER_REFUSED', async () => {
    const box = await suite.mailbox(mails(1));
    const { flag } = suite.resolver;
    await flag(box.urls[0], { add: ['$Todo'] });
    const add = ['k'.repeat(51)];
    await failure(flag(box.urls[0], { add }), 'SERVER_REFUSED', /did not change k+ on/);
    await failure(flag(box.urls[0], { add, remove: ['$Todo'] }), 'OUTCOME_UNKNOWN', /did change others/);
  });

  test('that a lost first attempt has changed in part are OUTCOME_UNKNOWN', async () => {
    const box = await suite.mailbox(mails(1));
    await suite.resolver.flag(box.urls[0], { add: ['$Todo'] });
    lie('UID STORE 2 -', { cut: 'after' });
    await failure(suite.resolver.flag(box.urls[0], { add: ['k'.repeat(51)], remove: ['$Todo'] }), 'OUTCOME_UNKNOWN');
  });

  test('are tried where the server lists only \\* as permanent', async () => {
    const box = await suite.mailbox(mails(1));
    rewriteReplies((text) => text.replace(/PERMANENTFLAGS \(\\.*?\)/, 'PERMANENTFLAGS (\\*)'));
    expect(await suite.resolver.flag(box.urls[0], { add: ['\\Seen'] })).toEqual(['\\Seen']);
  });

  test('are not written to a mailbox that the server has said was replaced', async () => {
    const box = await suite.mailbox(mails(1));
    const to = await suite.mailbox();
    // A refused STATUS makes the call ask for a LIST, between the SELECT and the MOVE.
    misbehave(suite.proxy, (command) => {
      if (command.startsWith('LIST')) [...suite.proxy.links].at(-1).client.write('* OK [UIDVALIDITY 1] Another\r\n');
      return command.startsWith('STATUS') ? NO_WITHOUT_ACTING : undefined;
    });
    await failure(suite.resolver.move(box.urls[0], to.url), 'STALE_URL');
    expect(sent('UID MOVE')).toBe(0);
  });
});

describe('a delete without the right to expunge', () => {
  async function lockedMailbox() {
    const box = await suite.mailbox(mails(2));
    const locked = at(`no-expunge${++serial}`);
    await suite.resolver.renameMailbox(box.url, locked.url);
    return { ...locked, urls: (await entries(locked)).map(({ url }) => url) };
  }

  test('takes its \\Deleted off again, also after a lost reply, and leaves that of another client', async () => {
    const box = await lockedMailbox();
    await suite.resolver.flag(box.urls[1], { add: ['\\Deleted'] });
    atFirst('UID EXPUNGE', losingReply(cut));
    expect(await codes(box.urls.map((url) => suite.resolver.delete(url)))).toEqual([
      'SERVER_REFUSED',
      'SERVER_REFUSED',
    ]);
    expect(await held(box)).toEqual(['m0', 'm1 \\Deleted']);
  });

  test('is OUTCOME_UNKNOWN if its \\Deleted stays', async () => {
    const box = await lockedMailbox();
    lie('UID STORE 2 -', OK_WITHOUT_ACTING);
    await failure(suite.resolver.delete(box.urls[0]), 'OUTCOME_UNKNOWN', /only marked/);
  });
});

describe('appends', () => {
  test('that a refused MULTIAPPEND has stored are not sent again, and the rest are', async () => {
    const to = await suite.mailbox();
    lie('APPEND', (command) => ({ run: firstMessages(command, 4), ...NO_AFTER_ACTING }));
    const urls = await Promise.all(mails(7).map((raw) => suite.resolver.append(to.url, raw)));
    expect([await Promise.all(urls.map((url) => suite.resolver.resolve(url))), await counts(to)]).toEqual([
      mails(7),
      [7],
    ]);
  });

  test('that the server accepts and does not store are OUTCOME_UNKNOWN', async () => {
    const to = await suite.mailbox();
    lie('APPEND', OK_WITHOUT_ACTING);
    await failure(suite.resolver.append(to.url, plainMessage('a')), 'OUTCOME_UNKNOWN', /accepted it/);
  });

  test.each([
    ['no Message-ID', '', 'OUTCOME_UNKNOWN'],
    ['a Message-ID that the other lacks', 'Message-ID: <a@example.org>\r\n', 'SERVER_REFUSED'],
  ])('that are refused while other mail arrives, and have %s', async (_, field, code) => {
    const to = await suite.mailbox();
    misbehave(suite.proxy, async (command) => {
      if (!command.startsWith('APPEND')) return undefined;
      await suite.server.append(to.name, plainMessage('other'));
      return NO_WITHOUT_ACTING;
    });
    await failure(suite.resolver.append(to.url, field + plainMessage('a')), code);
  });

  test.each([
    ['is not taken for other mail of its size', plainMessage('b'), 'OUTCOME_UNKNOWN'],
    [
      'is not taken for mail with more fields and another body',
      `X-Id: 1\r\n${plainMessage('a')}`.replace('Body', 'Bod_'),
      'OUTCOME_UNKNOWN',
    ],
    [
      'is not taken for mail with its body and other fields',
      `X-Id: 1\r\n${plainMessage('a')}`.replace('stores', 'others'),
      'OUTCOME_UNKNOWN',
    ],
    ['is not taken for longer mail that starts as it does', `${plainMessage('a')}More.\r\n`, 'OUTCOME_UNKNOWN'],
    ['is found with a field that the server has added', `X-Id: 1\r\n${plainMessage('a')}`, 'done'],
  ])('whose reply is lost: one %s', async (_, arrives, code) => {
    const to = await suite.mailbox();
    lie('APPEND', { run: `APPEND ${to.name} {${arrives.length}+}\r\n${arrives}`, cut: 'after' });
    expect(await codes([suite.resolver.append(to.url, plainMessage('a'))])).toEqual([code]);
  });

  test('that are refused after acting are OUTCOME_UNKNOWN if another mailbox has the name by the time of the look', async () => {
    const to = await suite.mailbox();
    const admin = await suite.server.admin();
    misbehave(suite.proxy, async (command) => {
      if (!command.startsWith('EXAMINE')) return command.startsWith('APPEND') ? NO_AFTER_ACTING : undefined;
      await admin.mailboxRename(to.name, `${to.name}-old`);
      await admin.mailboxCreate(to.name);
    });
    await failure(suite.resolver.append(to.url, plainMessage('a')), 'OUTCOME_UNKNOWN', /STALE_URL/);
  });

  test("hold back a stream's last byte until it has ended well, since Courier stores a literal that is whole", async () => {
    const to = await suite.mailbox();
    const raw = Buffer.concat([plainMessage('large', 1_100_000), Buffer.from('YZ')]);
    const closed = new Promise((resolve) =>
      atFirst('APPEND', (link, _, chunk) => (link.client.on('close', resolve), link.upstream.write(chunk))),
    );
    await failure(
      suite.resolver.append(to.url, Readable.from([raw, 'more']), { size: raw.length }),
      'INVALID_OPTION',
      /longer/,
    );
    await closed;
    expect(suite.proxy.wire().slice(-3)).toBe('\r\nY');
  });

  test('keep the order of their calls when the first has slower credentials', async () => {
    const to = await suite.mailbox();
    const delays = [60, 0, 20];
    const entry = suite.options.credentials.find(({ user }) => user === 'alice');
    const credentials = () => new Promise((resolve) => setTimeout(resolve, delays.shift(), entry));
    await Promise.all(mails(3).map((raw) => suite.resolver.append(to.url, raw, { credentials })));
    expect(await held(to)).toEqual(['m0', 'm1', 'm2']);
  });

  test('to a mailbox that cannot be read succeed on its word', async () => {
    await (await suite.server.admin()).run('CREATE', 'drop-box');
    expect(await suite.resolver.append(at('drop-box').url, plainMessage('a'))).toBeUndefined();
    const from = await bobsMailbox();
    const url = await suite.resolver.append(from.url, plainMessage('a'));
    await failure(suite.resolver.move(url, at('drop-box').url), 'OUTCOME_UNKNOWN', /may be in both/);
    expect(await counts(from)).toEqual([1]);
  });
});

describe('a move to another account', () => {
  test('of twins, where the link stalls before the second APPEND, leaves two messages', async () => {
    const [from, to] = [await suite.mailbox([plainMessage('twin'), plainMessage('twin')]), await bobsMailbox()];
    hiding('MULTIAPPEND');
    let appends = 0;
    suite.proxy.intercept = (chunk, link) => {
      const text = chunk.toString('latin1');
      const stallsAt = [...text.matchAll(/^\w+ APPEND/gm)].find(() => ++appends === 2)?.index;
      if (!link.isStalled) link.upstream.write(text.slice(0, stallsAt), 'latin1');
      link.isStalled ||= stallsAt !== undefined;
    };
    const outcomes = await codes(from.urls.map((url) => suite.resolver.move(url, to.url, { timeout: 2000 })));
    expect([outcomes.sort(), await counts(from, to)]).toEqual([
      ['OUTCOME_UNKNOWN', 'done'],
      [1, 1],
    ]);
  });

  test("whose APPEND never arrived does not take an earlier call's twin for its copy", async () => {
    const [from, to] = [await suite.mailbox([plainMessage('twin')]), await bobsMailbox()];
    // Another secret has another lane, so the twin is stored while the first call is in doubt.
    const credentials = { ...suite.options.credentials.find(({ user }) => user === 'bob'), mechanisms: ['LOGIN'] };
    let isFirst = true;
    misbehave(suite.proxy, async (command) => {
      if (!command.startsWith('APPEND') || !isFirst) return undefined;
      isFirst = false;
      await suite.resolver.append(to.url, plainMessage('twin'), { credentials });
      return { cut: 'before' };
    });
    await failure(suite.resolver.move(from.urls[0], to.url), 'OUTCOME_UNKNOWN');
    expect(await counts(from, to)).toEqual([1, 1]);
  });

  test.each([
    ['a bare OK', 'OK Done'],
    ['a UID that is not there', 'OK [APPENDUID $ 1] Done'],
  ])(
    'keeps the original after %s for a message that was not stored, though other mail has come',
    async (what, answer) => {
      const [from, to] = [await suite.mailbox(mails(1)), await bobsMailbox()];
      const { uidValidity } = await (await suite.server.admin('bob')).status(`bobs${serial}`, { uidValidity: true });
      const other = plainMessage('other');
      const run = what === 'a bare OK' ? `APPEND bobs${serial} {${other.length}+}\r\n${other}` : 'CAPABILITY';
      lie('APPEND', { run, answer: answer.replace('$', uidValidity) });
      await failure(suite.resolver.move(from.urls[0], to.url), 'OUTCOME_UNKNOWN', /still in/);
      expect(await counts(from)).toEqual([1]);
    },
  );

  test("keeps the original if the server names that very message as the copy, under the account's other name", async () => {
    const box = await suite.mailbox(mails(1));
    const [, uidValidity] = /UIDVALIDITY=(\d+)/.exec(box.urls[0]);
    lie('APPEND', { run: 'CAPABILITY', answer: `OK [APPENDUID ${uidValidity} 2] Kept once` });
    const alias = box.url.replace(/localhost:\d+/, 'minbari.example.org');
    const credentials = [
      ...suite.options.credentials,
      { host: 'minbari.example.org', user: 'alice', password: suite.server.passwords.alice },
    ];
    await suite.resolver.move(box.urls[0], alias, { credentials });
    expect(await counts(box)).toEqual([1]);
  });

  test('takes no older twin for its copy, where the server has named an older message for another call', async () => {
    const [from, to] = [await suite.mailbox(mails(2)), await bobsMailbox()];
    const { append } = testResolver(suite.server.options);
    const [url] = await Promise.all(mails(2).map((raw) => append(to.url, raw)));
    const [, uidValidity] = /UIDVALIDITY=(\d+)/.exec(url);
    const answers = [`OK [APPENDUID ${uidValidity} 1] Kept once`, 'OK Done'];
    misbehave(suite.proxy, (command) => command.startsWith('APPEND') && { run: 'CAPABILITY', answer: answers.shift() });
    hiding('MULTIAPPEND');
    expect(await codes(from.urls.map((each) => suite.resolver.move(each, to.url)))).toEqual([
      'done',
      'OUTCOME_UNKNOWN',
    ]);
  });

  test('stores nothing if the original could not be removed by itself', async () => {
    const [from, to] = [await suite.mailbox(mails(1)), await bobsMailbox()];
    hiding('UIDPLUS');
    await failure(suite.resolver.move(from.urls[0], to.url), 'UNSUPPORTED', /UIDPLUS/);
    expect(await counts(from, to)).toEqual([1, 0]);
  });

  test.each(['move', 'copy'])("refuses to %s Exchange's notice in place of a mail", async (call) => {
    const notice = 'Subject: Retrieval using the IMAP4 protocol failed for the following message:\r\n 2\r\n\r\nNo.\r\n';
    const [from, to] = [await suite.mailbox([Buffer.from(notice)]), await bobsMailbox()];
    await failure(suite.resolver[call](from.urls[0], to.url), 'SERVER_REFUSED', /notice in place of the message/);
    expect(await counts(from, to)).toEqual([1, 0]);
  });
});

describe('a move within an account', () => {
  test('succeeds where COPYUID comes on a line of its own, as from Exchange 2013', async () => {
    const [from, to] = [await suite.mailbox(mails(1)), await suite.mailbox()];
    rewriteReplies((text) => text.replace(/\* OK (\[COPYUID .*?\]).*/, '$1'));
    const url = await suite.resolver.move(from.urls[0], to.url);
    expect([await suite.resolver.resolve(url), suite.proxy.connections]).toEqual([mails(1)[0], 1]);
  });

  test('works for a message that only SEARCH finds, as on Microsoft 365', async () => {
    const [from, to] = [await suite.mailbox(mails(2)), await suite.mailbox()];
    lie('UID FETCH', OK_WITHOUT_ACTING, Infinity);
    await failure(suite.resolver.flag(from.urls[0], { add: ['\\Seen'] }), 'SERVER_REFUSED', /gives nothing/);
    await suite.resolver.move(from.urls[0], to.url);
    await suite.resolver.delete(from.urls[1]);
    expect([await held(from), await held(to)]).toEqual([[], ['m0']]);
  });

  test('of 100 moves 97, with no download, where another client expunges one before each MOVE', async () => {
    const [from, to] = [await suite.mailbox(), await suite.mailbox()];
    await suite.server.bulk('alice', from.name, 100, (index) => plainMessage(`m${index}`));
    const doomed = [10, 20, 30];
    misbehave(suite.proxy, async (command) => {
      if (!command.startsWith('UID MOVE') || doomed.length === 0) return undefined;
      await suite.expunge(from.name, doomed.shift());
      // So Dovecot answers on Maildir. On mdbox it may still copy the message.
      return { run: 'CAPABILITY', answer: 'NO [EXPUNGEISSUED] Some of the requested messages no longer exist.' };
    });
    const outcomes = await codes((await entries(from)).map(({ url }) => suite.resolver.move(url, to.url)));
    expect(outcomes.filter((code) => code !== 'done')).toEqual(Array(3).fill('MESSAGE_NOT_FOUND'));
    expect([await counts(from, to), suite.proxy.wire().includes('BODY.PEEK')]).toEqual([[0, 97], false]);
  });

  test('goes by COPY from then on where MOVE is listed and unknown, and not for a name that says so', async () => {
    const [from, to] = [await suite.mailbox(mails(3)), await suite.mailbox([], 'unknown command')];
    lie('UID MOVE', { run: 'CAPABILITY', answer: 'NO Not to "unknown command"' });
    await failure(suite.resolver.move(from.urls[0], to.url), 'SERVER_REFUSED');
    lie('UID MOVE', { run: 'CAPABILITY', answer: 'NO MOVE extension not supported' });
    for (const url of from.urls) await suite.resolver.move(url, to.url);
    expect([await counts(from, to), sent('UID MOVE'), sent('UID COPY')]).toEqual([[0, 3], 2, 3]);
  });

  test('is OUTCOME_UNKNOWN if MOVE has only copied', async () => {
    const [from, to] = [await suite.mailbox(mails(1)), await suite.mailbox()];
    lie('UID MOVE', (command) => ({ run: command.replace('MOVE', 'COPY') }));
    await failure(suite.resolver.move(from.urls[0], to.url), 'OUTCOME_UNKNOWN', /may be in both/);
  });

  test('gives no URL for a message that the server has not named, if another has its size and date', async () => {
    const [from, to] = [await suite.mailbox(), await suite.mailbox()];
    const urls = await Promise.all(
      mails(2).map((raw) => suite.resolver.append(from.url, raw, { date: new Date(1e12) })),
    );
    lie('UID MOVE', { answer: 'OK Done' });
    expect(await Promise.all(urls.map((url) => suite.resolver.move(url, to.url)))).toEqual([undefined, undefined]);
  });

  test('by a stale URL changes nothing', async () => {
    const [from, to] = [await suite.mailbox(mails(1)), await suite.mailbox()];
    await failure(suite.resolver.move(from.urls[0].replace(/UIDVALIDITY=\d+/, 'UIDVALIDITY=1'), to.url), 'STALE_URL');
    expect(await counts(from, to)).toEqual([1, 0]);
  });

  test('ends if the server always blames an expunge', async () => {
    const [from, to] = [await suite.mailbox(mails(1)), await suite.mailbox()];
    lie('UID MOVE', { run: 'CAPABILITY', answer: 'NO [EXPUNGEISSUED] Gone' }, Infinity);
    await failure(suite.resolver.move(from.urls[0], to.url), 'SERVER_REFUSED');
    expect(sent('UID MOVE')).toBe(3);
  });

  test('without MOVE removes no original that it cannot read for other mail of its size and date', async () => {
    const date = new Date('2020-01-02T03:04:05Z');
    const [from, to] = [await suite.mailbox(), await suite.mailbox()];
    const url = await suite.resolverWith().append(from.url, plainMessage('a'), { date });
    const other = `APPEND ${to.name} "02-Jan-2020 03:04:05 +0000" {${plainMessage('b').length}+}\r\n${plainMessage('b')}`;
    misbehave(suite.proxy, (command) => {
      if (command.startsWith('UID COPY')) return { run: other, answer: 'OK Done' };
      return command.includes('BODY.PEEK') ? OK_WITHOUT_ACTING : undefined;
    });
    hiding('MOVE');
    await failure(suite.resolver.move(url, to.url), 'OUTCOME_UNKNOWN');
    expect([await held(from), sent('UID COPY')]).toEqual([['a'], 1]);
  });
});

describe('every call ends, at a cost that follows its work', () => {
  test('flags are written after two openings, though another client deletes a message before each', async () => {
    const box = await suite.mailbox(mails(10));
    let uid = 1;
    misbehave(
      suite.proxy,
      async (command) => void (command.startsWith('SELECT') && (await suite.expunge(box.name, ++uid))),
    );
    const outcomes = await codes(box.urls.map((url) => suite.resolver.flag(url, { add: ['\\Seen'] })));
    expect([outcomes, sent('SELECT')]).toEqual([[...Array(2).fill('MESSAGE_NOT_FOUND'), ...Array(8).fill('done')], 2]);
  });

  test('changes to one message on a silent server time out together', async () => {
    const box = await suite.mailbox(mails(1));
    await suite.resolver.count(box.url);
    suite.proxy.intercept = () => {};
    const calls = Array.from({ length: 20 }, (_, index) =>
      suite.resolver.flag(box.urls[0], { add: [`k${index}`], timeout: 500 }),
    );
    expect(await codes(calls)).toEqual(Array(20).fill('TIMEOUT'));
    await Promise.all(calls.slice(1).map((call) => expect(call).rejects.toThrow(/an earlier change/)));
  });

  test('a patient change is made although an earlier one has timed out', async () => {
    const box = await suite.mailbox(mails(1));
    atFirst('SELECT', () => {});
    const flag = (options) => suite.resolver.flag(box.urls[0], { add: ['\\Seen'], ...options });
    expect(await codes([flag({ timeout: 300 }), flag()])).toEqual(['TIMEOUT', 'done']);
  });

  test('200,000 small pieces go as one literal, and too many URLs are refused', async () => {
    const box = await suite.mailbox(mails(1));
    const text = { url: `${box.urls[0]}/;SECTION=TEXT` };
    const url = await suite.resolver.append(box.url, ['Subject: a\r', '\n\n', ...Array(200_000).fill('a\n'), text]);
    expect(suite.proxy.wire().match(/TEXT \{/g)).toHaveLength(1);
    expect(String(await suite.resolver.resolve(url))).toBe(
      `Subject: a\r\n\r\n${'a\r\n'.repeat(200_000)}Body of m0.\r\n`,
    );
    await failure(suite.resolver.append(box.url, Array(10_001).fill(text)), 'TOO_LARGE', /limit of 10000 pieces/);
  });
});
