// Another client changes the mailbox before a call, between its flights, and between the commands of one flight.
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { seeded } from '../support/seeded.js';
import { openRawClient } from '../support/servers/raw-client.js';
import { readAll, toArray, useServer } from '../support/suite.js';

const SIZES = [6, 1200, 6, 1200];
const virtual = mkdtempSync(join(tmpdir(), 'imap-url-virtual-'));
chmodSync(virtual, 0o755);
for (const round of SIZES.keys()) {
  mkdirSync(join(virtual, `m${round}`));
  writeFileSync(join(virtual, `m${round}`, 'dovecot-virtual'), `m${round}\n  all\n`);
}
afterAll(() => rmSync(virtual, { recursive: true }));

const STORES = {
  Maildir: 'mail_location = maildir:~/mail',
  sdbox: 'mail_location = sdbox:~/mail',
  mdbox: 'mail_location = mdbox:~/mail',
  'Maildir with LAYOUT=index': 'mail_location = maildir:~/mail:LAYOUT=index',
  'mdbox with LAYOUT=index': 'mail_location = mdbox:~/mail:LAYOUT=index',
  'a virtual folder': `mail_plugins = virtual\nnamespace v {\nprefix = v/\nseparator = /\nlocation = virtual:${virtual}:INDEX=~/v\n}`,
};
/** The second message takes a stream two windows. */
const mail = (subject, index) => plainMessage(subject, index === 1 ? 300_000 : undefined);
const subjectIn = (bytes) => /Subject: (.*)\r/.exec(bytes)[1];

describe.each(Object.entries(STORES).map((store, index) => [...store, index]))('on %s', (store, config, seed) => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, config });
  const prefix = store.includes('virtual') ? 'v/' : '';
  /** How many messages each real mailbox must have. */
  const counts = {};

  async function asNewClient(work) {
    const client = await openRawClient(suite.server.port, 'alice', suite.server.passwords.alice);
    return work(client).finally(client.close);
  }

  /** What a new connection finds. */
  const look = (name) =>
    asNewClient(async ({ send }) => {
      const reply = await send(`EXAMINE ${name}`, 'UID FETCH 1:* (FLAGS BODY.PEEK[HEADER.FIELDS (Subject)])');
      const rows = [...reply.matchAll(/UID (\d+) FLAGS \((.*?)\).*\r\nSubject: (.*)\r/g)];
      return {
        uidValidity: /^T1 OK/m.test(reply) ? /UIDVALIDITY (\d+)/.exec(reply)[1] : undefined,
        messages: new Map(
          rows.map(([, uid, flags, subject]) => [+uid, { subject, flagged: flags.includes('Flagged') }]),
        ),
      };
    });

  beforeAll(async () => {
    for (const [round, size] of SIZES.entries()) {
      await suite.server.bulk('alice', `m${round}`, size, (index) => mail(`old ${index}`, index));
      counts[`m${round}`] = size;
    }
    // Dovecot harms a mailbox only if it is made anew in a later second.
    await sleep(1100);
  });

  test.each(SIZES.map((size, round) => [size, round]))(
    'each answer from %i messages is one that a new connection could give, and nothing is lost (%i)',
    async (_, round) => {
      const { below, pick } = seeded(100 * seed + round + 1);
      const name = `m${round}`;
      const url = `${suite.server.url}/${prefix}${name}`;
      let states = [await look(prefix + name)];
      let serial = 0;

      const create = async ({ run, append }) => {
        await run(`CREATE ${name}`);
        for (const index of [0, 1, 2]) await append(name, mail(`new ${++serial}`, index));
        counts[name] = 3;
      };
      const CHANGES = {
        append: ({ append }) => append(name, mail(`added ${++serial}`)).then(() => counts[name]++),
        flag: ({ send }) => send(`SELECT ${name}`, `STORE ${counts[name]} +FLAGS (\\Flagged)`),
        async expunge({ send }) {
          if (counts[name] < 3) return;
          await send(`SELECT ${name}`, `STORE ${counts[name]-- - below(2)} +FLAGS (\\Deleted)`, 'EXPUNGE');
        },
        async rename({ run }) {
          await run(`RENAME ${name} ${name}-${++serial}`);
          counts[`${name}-${serial}`] = counts[name];
          delete counts[name];
        },
        renameAndRemake: (client) => CHANGES.rename(client).then(() => create(client)),
        remake: (client) => client.run(`DELETE ${name}`).then(() => create(client)),
      };
      let turn = Promise.resolve();
      const change = (kinds) =>
        (turn = turn.then(async () => {
          await asNewClient(async (client) => (name in counts ? CHANGES[pick(kinds)](client) : create(client)));
          states.push(await look(prefix + name));
        }));
      const WITHIN = ['append', 'flag', 'expunge', 'expunge'];
      let kinds = WITHIN;
      let changesLeft = 0;
      suite.proxy.intercept = async (chunk, { upstream }) => {
        for (const [index, line] of String(chunk)
          .split(/(?<=\n)/)
          .entries()) {
          // No client can help a mailbox that is replaced between an opening and the command right behind it.
          const mayChange = index === 0 || name in counts;
          if (mayChange && below(2) === 0 && changesLeft-- > 0) await change(index === 0 ? kinds : WITHIN);
          upstream.write(line);
        }
      };

      for (let call = 0; call < 12; call++) {
        if (call === 5) kinds = Object.keys(CHANGES);
        if (call === 8) await change(['renameAndRemake', 'remake']);
        changesLeft = 2;
        states = states.slice(-1);
        const known = states[0];
        const uid = pick([2, Math.max(1, ...known.messages.keys())]);
        const pin = below(2) === 0 ? known.uidValidity : undefined;
        const kind = pick(['resolve', 'stream', 'count', 'page', 'list']);
        const { resolve, stream, count, list } = suite.resolver;
        const message = `${url}${pin ? `;UIDVALIDITY=${pin}` : ''}/;UID=${uid}`;
        const calls = {
          resolve: () => resolve(message),
          stream: () => readAll(stream(message)),
          count: () => count(url),
          page: () => toArray(list(url, { order: 'newest', limit: 3 })),
          list: () => toArray(list(url)),
        };
        const { value, error } = await calls[kind]().then(
          (value) => ({ value }),
          (error) => ({ error }),
        );
        await turn;

        const some = (holds) => expect(states.some(holds), `call ${call}: ${kind} ${error ?? ''}`).toBe(true);
        if (error?.code === 'MAILBOX_NOT_FOUND') some(({ uidValidity }) => !uidValidity);
        else if (error?.code === 'STALE_URL') some(({ uidValidity }) => uidValidity !== known.uidValidity);
        else if (error?.code === 'MESSAGE_NOT_FOUND') some(({ messages }) => !messages.has(uid));
        else if (error) throw error;
        else if (kind === 'count') some(({ messages }) => messages.size === value);
        else if (!Array.isArray(value)) {
          const subject = subjectIn(value);
          some(
            (state) => state.messages.get(uid)?.subject === subject && state.uidValidity === (pin ?? state.uidValidity),
          );
          expect(value.equals(mail(subject, value.length > 1000 ? 1 : 0))).toBe(true);
        } else {
          const same = states.filter(({ uidValidity }) =>
            value.every((entry) => entry.url.includes(`=${uidValidity}/`)),
          );
          const isTrue = ({ uid, envelope, flags }) =>
            same.some(
              ({ messages }) =>
                messages.get(uid)?.subject === envelope.subject &&
                messages.get(uid).flagged === flags.includes('\\Flagged'),
            );
          expect(value.filter((entry) => !isTrue(entry))).toEqual([]);
          const listed = new Set(value.map((entry) => entry.uid));
          const from = kind === 'page' ? Math.min(...listed) : 0;
          const lasting = [...same[0].messages.keys()].filter((each) =>
            same.every(({ messages }) => messages.has(each)),
          );
          expect(lasting.filter((each) => each > from && !listed.has(each))).toEqual([]);
        }
      }

      const names = await asNewClient(({ run }) => run('LIST "" m*'));
      const found = {};
      for (const [, each] of names.matchAll(/"\/" (\S+)\r/g)) found[each] = (await look(each)).messages.size;
      expect(found).toEqual(counts);
    },
  );
});
