import { seeded } from '../support/seeded.js';
import { readAll, toArray } from '../support/suite.js';
import { EXPIRED, LARGE_UID, messageOf, subjectOf, throttle, usualReply } from './mail-server.js';
import { HOUR, login, outcome, run, SECOND, silence, simulate, sleep, times, url } from './simulation.js';

/** The ports of a server that always behaves, and of one that has faults. */
export const [SOUND, FAULTY] = [1, 2];
export const LATENCY = 5;
export const PATIENT = 10 * HOUR;
const POINTS = ['greeting', 'AUTHENTICATE', 'EXAMINE', 'SELECT', 'UID'];

/** Each gives the call and what it must give. */
const KINDS = {
  message: (pool, { at, raw, uid, options }) => [pool.resolve(at(`/;UID=${uid}`), options), raw(uid)],
  range: (pool, { at, raw, uid, options }) => [
    pool.resolve(at(`/;UID=${uid}/;PARTIAL=30.20`), options),
    raw(uid).subarray(30, 50),
  ],
  search: (pool, { at, uid, options }) => [
    pool.resolve(at(`?UID%20${uid}`), options).then(String),
    `${at(`;UIDVALIDITY=7/;UID=${uid}`)}\r\n`,
  ],
  stream: (pool, { at, raw, options }) => [readAll(pool.stream(at(`/;UID=${LARGE_UID}`), options)), raw(LARGE_UID)],
  list: (pool, { at, user, mailbox, uid, options }) => [
    toArray(pool.list(at(`?UID%20${uid}`), options)).then((entries) => entries.map(({ envelope }) => envelope.subject)),
    [subjectOf(user, mailbox, uid)],
  ],
  flag: (pool, { own, options }) => [pool.flag(own, { ...options, add: ['\\Seen'] }), ['\\Seen']],
  move: (pool, { own, to, options }) => [pool.move(own, to, options).then((url) => url.split(';')[0]), to],
  delete: (pool, { own, options }) => [pool.delete(own, options), undefined],
};

/** What the faulty server does in place of its reply, and the codes that may come of it. */
const FAULTS = {
  hangUp: { codes: ['CONNECTION_LOST', 'CONNECTION_FAILED'], reply: (_, { socket }) => (socket.destroy(), []) },
  bye: { codes: ['CONNECTION_LOST', 'CONNECTION_FAILED'], reply: () => ['* BYE Go away'] },
  lastWord: { codes: ['CONNECTION_LOST'], reply: (command, peer) => [...usualReply(command, peer), '* BYE Go away'] },
  lostReply: {
    codes: ['CONNECTION_LOST', 'CONNECTION_FAILED'],
    reply: (command, peer) => (usualReply(command, peer), peer.socket.destroy(), []),
  },
  halfReply: {
    codes: ['CONNECTION_LOST', 'CONNECTION_FAILED'],
    reply: (command, peer) => (peer.socket.end(usualReply(command, peer)[0].slice(0, -3)), []),
  },
  silence: { codes: ['TIMEOUT', 'CONNECTION_LOST'], reply: silence },
  delay: { codes: ['TIMEOUT', 'CONNECTION_LOST'], reply: () => sleep(3 * SECOND) },
  unavailable: {
    codes: ['SERVER_REFUSED'],
    reply: (command) => (command === 'greeting' ? undefined : ['$ NO [UNAVAILABLE] Later']),
  },
  throttle: {
    codes: ['SERVER_REFUSED', 'CONNECTION_LOST'],
    reply: (_, { user }, { backoff }, pick) => user && [throttle(backoff), ...pick([[], ['* BYE Closed']])],
  },
};

/** Makes up a pool, servers and callers from a seed, runs them, and gives all that happened. */
export async function play(seed) {
  const { below, pick } = seeded(seed);
  const limits = {
    maxConnections: 1 + below(4),
    maxTotalConnections: 1 + below(8),
    idleTimeout: pick([0, 100, 30_000]),
  };
  const world = {
    ...limits,
    users: ['alice', 'bob', 'carol'].slice(below(3)),
    ports: pick([[SOUND], [FAULTY], [SOUND, FAULTY], [SOUND, FAULTY]]),
    faults: Object.keys(FAULTS).filter(() => below(3) === 0),
    points: POINTS.filter(() => below(2) === 0),
    /** One reply in so many is a fault. */
    rarity: pick([1, 3, 10]),
    /** The connections that a server allows each account. */
    allowed: pick([Infinity, Infinity, 1, 2]),
    backoff: pick([0, 300, 4000, 89_117]),
    wrongDelay: pick([0, 2 * SECOND]),
    tokenLifetime: pick([HOUR, 5 * SECOND]),
    spread: pick([0, 200, 20 * SECOND]),
  };
  const faults = [];

  function script(command, peer) {
    const { socket, user, secret } = peer;
    const expired = performance.now() > secret?.split('until')[1];
    // The commands that came with a throttled one are throttled too.
    if (peer.throttledAt === performance.now()) return [throttle(world.backoff)];
    if (socket.port === FAULTY && world.faults.length > 0 && world.points.some((point) => command.startsWith(point))) {
      if (below(world.rarity) === 0) {
        const name = pick(world.faults);
        faults.push({ user, codes: FAULTS[name].codes });
        if (name === 'throttle' && user) peer.throttledAt = performance.now();
        return FAULTS[name].reply(command, peer, world, pick);
      }
    }
    if (!command.startsWith('AUTHENTICATE')) return expired ? EXPIRED : undefined;
    if (expired) return ['$ NO [AUTHENTICATIONFAILED] Expired'];
    if (secret.startsWith('wrong')) return sleep(world.wrongDelay);
    const held = pool.server.peers.filter(
      (other) => other.loggedIn && other.user === user && other.socket.port === socket.port && other.socket.writable,
    );
    return held.length >= world.allowed ? ['$ NO [LIMIT] Too many connections'] : undefined;
  }
  const pool = simulate(script, { ...limits, latency: LATENCY });

  const tokens = {};
  function token({ user, refused }) {
    const stale = !tokens[user] || (refused && performance.now() > tokens[user]);
    if (stale) tokens[user] = performance.now() + world.tokenLifetime;
    return { host: '127.0.0.1', user, accessToken: `until${tokens[user]}` };
  }

  /** A call that changes mail has the message `id` to itself. */
  async function call(id) {
    const [user, port, mailbox, uid] = [pick(world.users), pick(world.ports), pick(['a', 'b']), 1 + below(5)];
    const [kind, secret] = [
      pick(Object.keys(KINDS)),
      pick(['right', 'right', 'right', 'other', 'token', 'wrong1', 'wrong2']),
    ];
    // No call to the faulty server is patient, so a patient call outlasts all that could stand in its way.
    const timeout = pick([25, SECOND, 30 * SECOND, port === SOUND ? PATIENT : 60 * SECOND]);
    const abortAfter = below(5) === 0 ? pick([0, 5, 12, 22, 32, 42, SECOND]) : undefined;
    await sleep(below(world.spread + 1));

    const controller = new AbortController();
    const { signal } = controller;
    const timer = abortAfter !== undefined && setTimeout(() => controller.abort(controller), abortAfter);
    const options = { credentials: secret === 'token' ? token : login(secret, user), timeout, signal };
    const at = (rest) => url(mailbox + rest, user, port);
    const raw = (uid) => messageOf(user, mailbox, uid);
    const [own, to] = [url(`from;UIDVALIDITY=7/;UID=${id}`, user, port), url('to', user, port)];
    const startedAt = performance.now();
    const [pending, expected] = KINDS[kind](pool, { at, raw, user, mailbox, uid, options, own, to });
    const result = await outcome(pending);
    if (timer) clearTimeout(timer);
    return { id, kind, user, port, secret, timeout, abortAfter, startedAt, controller, expected, ...result };
  }

  const calls = await run(times(2 + below(40), call));
  return { world, pool, calls, faults };
}
