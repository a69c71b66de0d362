// Seeded changes against a real server that says NO after acting, OK without acting, or hangs up. The model is what
// another client sees: after a success the change is made, and after any error but OUTCOME_UNKNOWN no mail has changed.
import { describe, expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { seeded } from '../support/seeded.js';
import { testResolver, toArray, useServer } from '../support/suite.js';
import { firstMessages, misbehave, NO_AFTER_ACTING, NO_WITHOUT_ACTING, OK_WITHOUT_ACTING } from './wire.js';

const [FIRST, LAST = FIRST] = (process.env.MODEL_SEEDS ?? '1-4').split('-').map(Number);
const ROUNDS = 10;
/** In these every command has the same fault, or none, so that each kind of outcome is sure to come up. */
const FIRST_ROUNDS = [{}, NO_WITHOUT_ACTING, OK_WITHOUT_ACTING];
const WRITES = /^(?:APPEND|UID (?:STORE|COPY|MOVE|EXPUNGE)|RENAME|DELETE) /;

function faultFor({ below, pick }, command) {
  if (below(2) === 0) return undefined;
  const firstOnly = command.startsWith('APPEND')
    ? firstMessages(command, 1)
    : command.replace(/^(UID \w+ \d+)[\d:,]*/, '$1');
  return pick([
    ...[
      NO_AFTER_ACTING,
      NO_WITHOUT_ACTING,
      OK_WITHOUT_ACTING,
      { answer: 'OK Done' },
      { cut: 'before' },
      { cut: 'after' },
    ],
    ...[
      { run: firstOnly, ...NO_AFTER_ACTING },
      { run: firstOnly, answer: 'OK Done' },
    ],
  ]);
}

describe.each([
  ['with its extensions', undefined],
  ['without MOVE and MULTIAPPEND', 'IMAP4rev1 LITERAL+ UIDPLUS UNSELECT'],
])('on a server %s', (_, capabilities) => {
  const suite = useServer({ kind: 'dovecot', fixtures: false, capabilities });

  test.each(Array.from({ length: LAST - FIRST + 1 }, (_, index) => FIRST + index))('seed %i', async (seed) => {
    const random = seeded(seed);
    const { below, pick } = random;
    const [mail, other] = [suite.resolver, testResolver(suite.server.options)];
    const urlOf = (box) => `${suite.server.url.replace('alice', box === 'far' ? 'bob' : 'alice')}/${box}${seed}`;
    const boxes = ['a', 'b', 'far'];
    let serial = 0;
    for (const box of boxes) await other.createMailbox(urlOf(box));

    /** Every copy of every message, as `{ subject, url, place }`, where a place is a mailbox and flags. */
    async function look() {
      const lists = [...boxes, 'spare', 'renamed'].map(async (box) =>
        (
          await toArray(other.list(urlOf(box))).catch((error) =>
            error.code === 'MAILBOX_NOT_FOUND' ? [] : Promise.reject(error),
          )
        ).map(({ envelope: { subject }, url, flags }) => ({ subject, url, box, flags: flags.sort() })),
      );
      return (await Promise.all(lists)).flat();
    }
    const placesOf = (copies, subject) =>
      copies
        .filter((copy) => copy.subject === subject)
        .map(({ box, flags }) => [box, ...flags].join(' '))
        .sort();

    /** A call, and what it does to the list of its message's copies. */
    function changeOf(copy) {
      const { url, subject, flags } = copy;
      const to = pick(boxes.filter((box) => box !== copy.box));
      const without = (all) => all.filter((each) => each !== copy);
      const flagged = { ...copy, flags: [...new Set([...flags.filter((flag) => flag !== '$Todo'), '\\Seen'])].sort() };
      return {
        subject,
        ...pick([
          {
            call: () => mail.move(url, urlOf(to)),
            effect: (all) => [...without(all), { ...copy, box: to }],
            keeps: true,
          },
          {
            call: () => mail.move(url, urlOf(to)),
            effect: (all) => [...without(all), { ...copy, box: to }],
            keeps: true,
          },
          { call: () => mail.copy(url, urlOf(to)), effect: (all) => [...all, { ...copy, box: to }], keeps: true },
          {
            call: () => mail.flag(url, { add: ['\\Seen'], remove: ['$Todo'] }),
            effect: (all) => [...without(all), flagged],
            keeps: true,
          },
          { call: () => mail.delete(url), effect: without },
        ]),
      };
    }

    function append() {
      const [subject, box] = [`m${++serial}`, pick(['a', 'a', 'far'])];
      const call = () => mail.append(urlOf(box), plainMessage(subject), { flags: ['$Todo'] });
      return { subject, call, effect: (all) => [...all, { subject, box, flags: ['$Todo'] }] };
    }

    async function mailboxChange() {
      const subject = `m${++serial}`;
      await other.deleteMailbox(urlOf('renamed'), { withMessages: true }).catch(() => {});
      await other.createMailbox(urlOf('spare'));
      await other.append(urlOf('spare'), plainMessage(subject));
      const rename = (all) => all.map((copy) => (copy.box === 'spare' ? { ...copy, box: 'renamed' } : copy));
      return below(2)
        ? { subject, call: () => mail.renameMailbox(urlOf('spare'), urlOf('renamed')), effect: rename, keeps: true }
        : {
            subject,
            call: () => mail.deleteMailbox(urlOf('spare'), { withMessages: true }),
            effect: (all) => all.filter(({ box }) => box !== 'spare'),
          };
    }

    // Commands come in an order that depends on timing, so their faults have a generator of their own.
    const faults = seeded(seed + 1000);
    let round = 0;
    misbehave(suite.proxy, (command) =>
      WRITES.test(command) ? (FIRST_ROUNDS[round] ?? faultFor(faults, command)) : undefined,
    );
    const seen = new Set();
    for (; round < ROUNDS; round++) {
      const ofMailbox = await mailboxChange();
      const before = await look();
      const chosen = new Map(
        before.filter(({ box }) => boxes.includes(box) && below(2)).map((copy) => [copy.subject, copy]),
      );
      const changes = [ofMailbox, append(), append(), append(), ...[...chosen.values()].map(changeOf)];
      const outcomes = await Promise.allSettled(changes.map(({ call }) => call()));
      const after = await look();

      changes.forEach(({ subject, call, effect, keeps }, index) => {
        const { status, value, reason } = outcomes[index];
        const [was, is, wanted] = [before, after, effect(before)].map((copies) => placesOf(copies, subject));
        const where = `round ${round}, ${subject}, ${call}: ${reason}`;
        seen.add(status === 'fulfilled' ? 'done' : reason.code === 'OUTCOME_UNKNOWN' ? 'unknown' : 'failed');
        if (status === 'fulfilled') expect(is, where).toEqual(wanted);
        else if (reason.code !== 'OUTCOME_UNKNOWN') expect(is, where).toEqual(was);
        else {
          // Even then, nothing is lost, and nothing is stored twice.
          expect(is.length, where).toBeGreaterThanOrEqual(keeps ? was.length : was.length - 1);
          expect(is.length, where).toBeLessThanOrEqual(was.length + 1);
        }
        if (typeof value === 'string') expect(after.find(({ url }) => url === value)?.subject, where).toBe(subject);
      });
      const untouched = (copies) =>
        copies.filter(({ subject, box }) => boxes.includes(box) && !changes.some((each) => each.subject === subject));
      expect(untouched(after)).toEqual(untouched(before));
    }
    expect([...seen].sort()).toEqual(['done', 'failed', 'unknown']);
  });
});
