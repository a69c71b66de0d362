import { seeded } from '../support/seeded.js';
import { readAll, toArray } from '../support/suite.js';
import { EXPIRED, LARGE_UID, messageOf, MESSAGES, subjectOf, throttle, usualReply } from './mail-server.js';
import { HOUR, login, MINUTE, outcome, run, SECOND, silence, simulate, sleep, times, url } from './simulation.js';
import { ARRIVALS, WatchedMail } from './watched-mail.js';

/** The ports of a server that always behaves, and of one that has faults. */
export const [SOUND, FAULTY] = [1, 2];
export const LATENCY = 5;
export const PATIENT = 10 * HOUR;
const POINTS = ['greeting', 'AUTHENTICATE', 'EXAMINE', 'SELECT', 'UID', 'IDLE', 'NOTIFY'];
/** The last mail comes when the calls are over, and a watch ends once its interval has had time to find that mail. */
export const [LAST_MAIL, INTERVAL] = [3.5 * MINUTE, MINUTE];
const WATCH_ENDS = LAST_MAIL + 1.5 * INTERVAL;
/** The seconds that a server states for opening a mailbox and for other work, and the size that goes with them. */
const STATED = {
  quick: { opening: '0.001', work: '0.001' },
  costly: { opening: '0.003', work: '0.012', exists: 3000 },
};

/** Gives the UIDs of the new mail, and when the last of them was told. */
async function watchToEnd(events, endsIn) {
  const timer = setTimeout(() => events.return(), endsIn);
  const seen = { uids: [] };
  try {
    for await (const { kind, uid } of events) {
      // Flags that were refused at first are told as a change later.
      if (kind === 'changed') continue;
      seen.uids.push(kind === 'added' ? uid : kind);
      seen.lastAt = performance.now();
    }
    return seen;
  } finally {
    clearTimeout(timer);
  }
}

/** Each gives the call and what it must give. */
const KINDS = {
  message: (pool, { at, raw, uid, options }) => [pool.resolve(at(`/;UID=${uid}`), options), raw(uid)],
  pinned: (pool, { at, raw, uid, options }) => [pool.resolve(at(`;UIDVALIDITY=7/;UID=${uid}`), options), raw(uid)],
  // Only the mailbox that is named has a match.
  count: (pool, { at, mailbox, options }) => [pool.count(at(`?SUBJECT%20${mailbox}`), options), 1],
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
  watch(pool, { user, port, uid, options, endsAt }) {
    const mailbox = `w${1 + (uid % 2)}`;
    const events = pool.watch(url(mailbox, user, port), { ...options, after: 'start', interval: INTERVAL });
    return [watchToEnd(events, endsAt - performance.now()), ARRIVALS[mailbox]];
  },
};

/** What the faulty server does in place of its reply, and the codes that may come of it. */
const FAULTS = {
  hangUp: { codes: ['CONNECTION_LOST', 'CONNECTION_FAILED'], reply: (_, { socket }) => (socket.destroy(), []) },
  bye: { codes: ['CONNECTION_LOST', 'CONNECTION_FAILED'], reply: () => ['* BYE Go away'] },
  lastWord: {
    codes: ['CONNECTION_LOST'],
    reply: (command, peer, { soundReply }) => [...soundReply(command, peer), '* BYE Go away'],
  },
  lostReply: {
    codes: ['CONNECTION_LOST', 'CONNECTION_FAILED'],
    reply: (command, peer, { soundReply }) => (soundReply(command, peer), peer.socket.destroy(), []),
  },
  halfReply: {
    codes: ['CONNECTION_LOST', 'CONNECTION_FAILED'],
    reply: (command, peer, { soundReply }) => (peer.socket.end(soundReply(command, peer)[0].slice(0, -3)), []),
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
    push: pick(['', 'IDLE', 'IDLE NOTIFY']),
    states: pick([undefined, 'quick', 'costly']),
    /** Where most calls are of one kind, they share more commands. */
    commonKind: pick([undefined, 'pinned', 'count']),
  };
  const faults = [];
  const watched = new WatchedMail();

  function soundReply(command, peer) {
    const subject = peer.mailbox && /^UID SEARCH SUBJECT (\w+)/.exec(command)?.[1];
    if (subject) return [`* SEARCH${subject === peer.mailbox ? ' 1' : ''}`, '$ OK Searched'];
    const lines = (peer.loggedIn && watched.reply(command, peer)) || usualReply(command, peer);
    const { opening, work, exists = MESSAGES } = STATED[world.states] ?? {};
    const stated = ` (${/^(?:EXAMINE|SELECT)/.test(command) ? opening : work} + 0.000 secs).`;
    return lines.map((line) =>
      line
        .replace('UNSELECT]', `${`UNSELECT ${world.push}`.trim()}]`)
        .replace(`* ${MESSAGES} EXISTS`, `* ${exists} EXISTS`)
        .replace(/^\$ OK.*/, (status) => (world.states ? status + stated : status)),
    );
  }

  /** A fault or a refusal, if there is to be one. */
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
        return FAULTS[name].reply(command, peer, { ...world, soundReply }, pick);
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
  const pool = simulate(async (command, peer) => (await script(command, peer)) ?? soundReply(command, peer), {
    ...limits,
    latency: LATENCY,
  });
  const beganAt = performance.now();

  const tokens = {};
  function token({ user, refused }) {
    const stale = !tokens[user] || (refused && performance.now() > tokens[user]);
    if (stale) tokens[user] = performance.now() + world.tokenLifetime;
    return { host: '127.0.0.1', user, accessToken: `until${tokens[user]}` };
  }

  /** A call that changes mail has the message `id` to itself. */
  async function call(id) {
    const [user, port, mailbox, uid] = [pick(world.users), pick(world.ports), pick(['a', 'b', 'c']), 1 + below(5)];
    const [kind, secret] = [
      (below(2) === 0 && world.commonKind) || pick(Object.keys(KINDS)),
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
    const [pending, expected] = KINDS[kind](pool, {
      at,
      raw,
      user,
      port,
      mailbox,
      uid,
      options,
      own,
      to,
      endsAt: beganAt + WATCH_ENDS,
    });
    const result = await outcome(pending);
    if (timer) clearTimeout(timer);
    return { id, kind, user, port, secret, timeout, abortAfter, startedAt, controller, expected, ...result };
  }

  const deliveries = [below(world.spread + 100), below(MINUTE), LAST_MAIL].map((time) =>
    setTimeout(() => watched.deliver(), time),
  );
  const calls = await run(times(2 + below(40), call));
  deliveries.forEach(clearTimeout);
  return { world, pool, calls, faults, lastMailAt: beganAt + LAST_MAIL };
}
