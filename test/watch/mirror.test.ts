import { ImapUrlError } from 'imap-url';
import { describe, expect, onTestFinished, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { seeded } from '../support/seeded.js';
import { openRawClient } from '../support/servers/raw-client.js';
import { useServer } from '../support/suite.js';
import { Mirror, readAccount } from './mirror.js';

const SYNCS = 40;
const [firstSeed, lastSeed = firstSeed] = (process.env.MIRROR_SEEDS ?? '1').split('-').map(Number);
const SEEDS = Array.from({ length: lastSeed - firstSeed + 1 }, (_, index) => firstSeed + index);

/** Another client, which changes the account at random, one change at a time. No URL that it has ended ever comes back. */
function otherClient(client, serverUrl, { below, pick }) {
  const boxes = new Map([['INBOX', { uids: [] }]]);
  let names = 0;
  const create = async (name) => {
    await client.run(`CREATE ${name}`);
    boxes.set(name, { uids: [] });
  };
  const remove = async (name) => {
    await client.run(`DELETE ${name}`);
    boxes.delete(name);
  };
  const arrive = (name, uidValidity, uid) => {
    Object.assign(boxes.get(name), { uidValidity }).uids.push(uid);
  };
  const onMessage = (commandsFor, ends) => async (name) => {
    const { uids } = boxes.get(name);
    if (uids.length === 0) return;
    const index = below(uids.length);
    const to = pick([...boxes.keys()]);
    const reply = await client.send(`SELECT ${name}`, ...commandsFor(uids[index], to));
    expect(reply + (await client.run('UNSELECT'))).not.toMatch(/^T\d (?:NO|BAD)/m);
    if (ends) uids.splice(index, 1);
    const [, uidValidity, uid] = /COPYUID (\d+) \d+ (\d+)/.exec(reply) ?? [];
    if (uid) arrive(to, uidValidity, uid);
  };
  const inFolder = (change) => (name) => (name === 'INBOX' ? create(`box${++names}`) : change(name));
  async function append(name) {
    for (let count = 1 + below(4); count > 0; count--) {
      const reply = await client.append(name, plainMessage('mail'), pick(['', '\\Seen']));
      arrive(name, .../APPENDUID (\d+) (\d+)/.exec(reply).slice(1));
    }
  }
  const flag = onMessage((uid) => [`UID STORE ${uid} ${pick('+-')}FLAGS (${pick(['\\Seen', '\\Flagged', '$Work'])})`]);
  const CHANGES = [
    ...[append, append, append, flag, flag, flag, flag],
    onMessage((uid) => [`UID STORE ${uid} +FLAGS (\\Deleted)`, `UID EXPUNGE ${uid}`], true),
    onMessage((uid, to) => [`UID MOVE ${uid} ${to}`], true),
    (name) => (boxes.size < 5 ? create(`box${++names}`) : inFolder(remove)(name)),
    inFolder(async (name) => {
      await client.run(`RENAME ${name} box${++names}`);
      boxes.set(`box${names}`, boxes.get(name)).delete(name);
    }),
  ];
  const replace = inFolder(async (name) => {
    for (const step of [remove, create, append]) await step(name);
  });
  let last = Promise.resolve();
  const inTurn = (changes) => (last = last.then(() => pick(changes)(pick([...boxes.keys()]))));
  return {
    names: () => [...boxes.keys()],
    change: () => inTurn(CHANGES),
    /** Only for the time between syncs: Dovecot 2.3 itself hides the new mail if this falls behind an EXAMINE. */
    replace: () => inTurn([replace]),
    /** The URLs of the mail that is there once the changes under way are done. */
    urls: () =>
      last.then(() =>
        [...boxes].flatMap(([name, { uidValidity, uids }]) =>
          uids.map((uid) => `${serverUrl}/${name};UIDVALIDITY=${uidValidity}/;UID=${uid}`),
        ),
      ),
  };
}

describe.each([
  ['with CONDSTORE', undefined],
  ['without CONDSTORE', 'IMAP4rev1 LITERAL+ UIDPLUS'],
])('a mirror %s', (_, capabilities) => {
  const users = Object.fromEntries(SEEDS.map((seed) => [`user${seed}`, 'password']));
  const suite = useServer({ kind: 'dovecot', fixtures: false, capabilities, users });

  test.each(SEEDS)('equals the server, and never loses mail that is there (seed %i)', async (seed) => {
    const user = `user${seed}`;
    const url = suite.server.url.replace('alice', user);
    async function connect() {
      const client = await openRawClient(suite.server.port, user, 'password');
      onTestFinished(client.close);
      return client;
    }
    // A new resolver knows no more than a new process does.
    const newProcess = () => suite.resolverWith({ credentials: { host: 'localhost', user, password: 'password' } });
    const other = otherClient(await connect(), url, seeded(seed));
    const [moments, choices] = [seeded(seed + 1000), seeded(seed + 2000)];
    const mirror = new Mirror(url);
    const counts = { added: 0, changed: 0, removed: 0, more: 0, cuts: 0, processes: 0 };

    // The other client may come between any two commands, and the link may break before any of them.
    async function meddle(chunk, link) {
      for (const command of chunk.toString('latin1').split(/(?<=\n)/)) {
        if (moments.below(5) === 0) await other.change();
        if (moments.below(60) === 0) return (counts.cuts++, link.client.destroy());
        link.upstream.write(command, 'latin1');
      }
    }
    let resolver = newProcess();
    // The seed does not settle how the connections interleave, so the syncs go on until each kind of thing has happened.
    for (let round = 1; round <= SYNCS || Object.values(counts).includes(0) || round % 20 !== 1; round++) {
      suite.proxy.intercept = meddle;
      for (let count = choices.below(4); count > 0; count--) await other.change();
      if (choices.below(6) === 0) await other.replace();
      if (choices.below(8) === 0) [resolver] = [newProcess(), await resolver.close(), counts.processes++];
      const options = { limit: choices.pick([1, 3, 100, 100]), summaries: choices.below(3) === 0 };
      // A process may die before it has stored a result, so each state has to serve more than once.
      const lost = choices.below(6) === 0 && resolver.sync(url, { ...options, state: mirror.state });
      const [result] = await Promise.all(
        [mirror.step(resolver, options), lost].map((call) =>
          Promise.resolve(call).catch((error) => void expect(error).toBeInstanceOf(ImapUrlError)),
        ),
      );
      const present = await other.urls();
      const { events = [], more = false } = result ?? {};
      expect(events.filter((event) => event.kind === 'removed' && present.includes(event.url))).toEqual([]);
      expect(events.length).toBeLessThanOrEqual(options.limit);
      for (const { kind } of events) counts[kind]++;
      counts.more += Number(more);
      if (round % 20 !== 0) continue;

      suite.proxy.intercept = undefined;
      await resolver.close();
      await other.urls();
      await mirror.catchUp((resolver = newProcess()), options);
      expect(mirror.messages).toEqual(await readAccount(await connect(), url, other.names()));
    }
    expect(suite.proxy.wire().includes('CHANGEDSINCE')).toBe(capabilities === undefined);
  });
});
