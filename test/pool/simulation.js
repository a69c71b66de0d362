import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';
import { Duplex } from 'node:stream';
import { createResolver } from 'imap-url';
import { onTestFinished, vi } from 'vitest';
import { MailServer } from './mail-server.js';

export const [SECOND, MINUTE, HOUR] = [1000, 60_000, 3_600_000];

/** Waits on the simulated clock. */
export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
/** What a server's script gives to fall silent. */
export const silence = () => new Promise(() => {});

let underWay = 0;
let turn = 0;

/** One end of a connection in memory. What is written, and a close, reach the other end after `latency`. */
class Wire extends Duplex {
  /** `openedIn` and `closedIn` are places in one order of events, since many share a millisecond. */
  openedIn = ++turn;
  /** The start of each piece that has arrived, with its time. */
  heard = [];

  constructor(latency) {
    super({ allowHalfOpen: false });
    this.latency = latency;
  }

  _read() {}

  _write(chunk, _, done) {
    underWay++;
    // A real socket tells of its end in a later turn than of its last bytes.
    setTimeout(() => this.#deliver(chunk), this.latency + (chunk ? 0 : 1));
    done();
  }

  _final(done) {
    this._write(null, undefined, done);
  }

  _destroy(error, done) {
    this.closedIn = ++turn;
    this._write(null, undefined, () => done(error));
  }

  #deliver(chunk) {
    underWay--;
    if (this.delivered === null || this.other.destroyed) return;
    this.other.push((this.delivered = chunk));
    if (chunk) this.other.heard.push({ text: chunk.toString('latin1', 0, 200), at: performance.now() });
  }
}
for (const name of ['ref', 'unref', 'setKeepAlive', 'setNoDelay', 'setTimeout']) {
  Wire.prototype[name] = function () {
    return this;
  };
}

/**
 * For one test, a resolver whose every dial leads to one MailServer in memory, on a clock that moves only in `run`.
 * So minutes take no time, a loaded machine changes nothing, and each run is the same. A socket of the server has
 * `port`, `dialledAt` and the client's end as `other`.
 */
export function simulate(script, { latency = 5, remoteAddress = '127.0.0.1', ...options } = {}) {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'] });
  const server = new MailServer(script);
  const sockets = [];
  underWay = 0;
  const real = vi.spyOn(net.Socket.prototype, 'connect').mockImplementation(() => {
    throw new Error('A simulation dials no real socket.');
  });
  const { connect } = net;
  net.connect = ({ port }) => {
    const [near, far] = [new Wire(latency), new Wire(latency)];
    near.remoteAddress = remoteAddress;
    near.other = Object.assign(far, { other: near, port, dialledAt: performance.now() });
    setTimeout(() => server.serve(far), latency);
    setTimeout(() => near.destroyed || near.emit('connect'), 2 * latency);
    sockets.push(near);
    return near;
  };
  syncBuiltinESMExports();
  onTestFinished(async () => {
    // What a failed test has left under way must not go on to the real network.
    await quiet();
    vi.useRealTimers();
    real.mockRestore();
    net.connect = connect;
    syncBuiltinESMExports();
  });
  const resolver = createResolver({ credentials: ({ user }) => login('right', user), ...options });
  return { ...resolver, server, sockets, open: () => sockets.filter(({ destroyed }) => !destroyed) };
}

export const login = (password, user = 'alice') => ({ host: '127.0.0.1', user, password });
export const url = (path, user = 'alice', port = 143) => `imap://${user}@127.0.0.1:${port}/${path}`;

/** Moves the clock from timer to timer until `work` has settled, and gives its result. */
export async function run(work) {
  let settled = false;
  const result = Promise.resolve(work).finally(() => (settled = true));
  result.catch(() => {});
  for (let steps = 0; ; steps++) {
    await quiet();
    if (settled) return result;
    if (vi.getTimerCount() === 0 || steps > 50_000) throw new Error(`The work never settles (${steps} steps).`);
    vi.advanceTimersToNextTimer();
  }
}

/** Lets all that needs no time happen. The clock must not leap to a timeout while a module loads. */
async function quiet() {
  for (let turns = 0; turns < 3; turns++) await new Promise(setImmediate);
  if (underWay === 0) await vi.dynamicImportSettled();
}

/** A call's result or error, and how long it took. */
export async function outcome(call) {
  const start = performance.now();
  const result = await call.then(
    (value) => ({ value }),
    (error) => ({ error, code: error.code }),
  );
  return { ...result, took: performance.now() - start };
}

export const times = (count, make) => Promise.all(Array.from({ length: count }, (_, index) => make(index + 1)));
