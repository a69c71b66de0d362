import type { Access } from '../auth/access.js';
import { hasCode, ImapUrlError } from '../errors.js';
import { logIn } from '../session/login.js';
import { Session } from '../session/session.js';
import { timedOut, Watchdog } from '../waiting.js';
import { type Call, type Fetch, Job, type Place, type Task } from './job.js';
import { laneKey } from './lane-key.js';
import { Lane, type Route, type Slot } from './lane.js';
import { type SlotLimits, Slots } from './slots.js';
import { callersOf, Turn } from './turn.js';

export interface PoolLimits extends SlotLimits {
  maxQueued: number;
}

export interface ResolverStats {
  /** Open or opening. */
  connections: number;
  /** Those of them that have nothing to do. */
  idle: number;
  /** Requests that wait for a connection. */
  queued: number;
}

/** How long a login is relied on. A server tells an open connection nothing of a changed password. */
const LOGIN_LIFETIME = 10 * 60_000;
const TOTAL_QUEUE_FACTOR = 10;

/** Gives waiting jobs to connections, lane by lane in turn. */
export class Pool {
  readonly #limits: PoolLimits;
  readonly #slots: Slots;
  readonly #lanes = new Map<string, Lane>();
  /** Lanes that have jobs queued, least recently served first. */
  readonly #waiting = new Set<Lane>();
  #queued = 0;
  #scheduled = false;
  #closed = false;

  constructor(limits: PoolLimits) {
    this.#limits = limits;
    this.#slots = new Slots(limits);
  }

  /** The same object for calls with equal access. It has its own copy of `tls`, which the caller may change later. */
  route(access: Access): Route {
    const key = laneKey(access);
    return this.#lanes.get(key)?.route ?? { key, access: { ...access, tls: { ...access.tls } } };
  }

  /** A job that `continues` a call is never turned away, so no call is left half done. */
  submit(route: Route, call: Call, place: Place, work: Fetch | Task, continues: boolean): Promise<unknown> {
    call.signal?.throwIfAborted();
    if (this.#closed) throw resolverClosed();
    const queued = this.#lanes.get(route.key)?.queued ?? 0;
    const { maxQueued } = this.#limits;
    if (!continues && (queued >= maxQueued || this.#queued >= maxQueued * TOTAL_QUEUE_FACTOR)) {
      const limit = queued >= maxQueued ? maxQueued : maxQueued * TOTAL_QUEUE_FACTOR;
      throw new ImapUrlError('BUSY', `The queue is at its limit of ${limit} requests; try again, or raise maxQueued.`);
    }
    const job = new Job(call, place, work);
    this.#enqueue(route, job);
    return job.promise;
  }

  stats(): ResolverStats {
    return { connections: this.#slots.all.size, idle: this.#slots.idle.size, queued: this.#queued };
  }

  /** Fails what is still queued or running. */
  close(): void {
    this.#closed = true;
    for (const lane of this.#waiting) for (const job of lane.jobs()) job.reject(resolverClosed());
    for (const slot of this.#slots.all) slot.session.close(slot.state === 'idle');
  }

  #enqueue(route: Route, job: Job): void {
    const lane = this.#lanes.get(route.key) ?? new Lane(route, this.#counted);
    this.#lanes.set(route.key, lane);
    lane.add(job);
  }

  readonly #counted = (lane: Lane, change: number): void => {
    this.#queued += change;
    if (lane.queued > 0) {
      this.#waiting.add(lane);
      this.#schedule();
      return;
    }
    this.#waiting.delete(lane);
    // Every caller has given up on the lane's first login.
    const [only] = lane.slots;
    if (lane.slots.size === 1 && only?.state === 'opening') only.session.close(false);
    this.#forgetIfUnused(lane);
  };

  #forgetIfUnused({ queued, slots, route }: Lane): void {
    if (queued === 0 && slots.size === 0) this.#lanes.delete(route.key);
  }

  /** Dispatches once the promises now pending have run. That gathers a burst, and costs a lone call no timer. */
  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    queueMicrotask(() => process.nextTick(() => this.#dispatch()));
  }

  #dispatch(): void {
    this.#scheduled = false;
    for (const lane of [...this.#waiting]) {
      for (let slot; lane.queued > 0 && (slot = lane.chooseIdle());) void this.#serve(slot, true);
      // One login at a time: a wrong password is tried once, and a short burst is over before it opens many.
      const opening = [...lane.slots].some(({ state }) => state === 'opening');
      const wantsMore = lane.queued > 0 && !opening && lane.slots.size < lane.maxSlots;
      if (wantsMore && this.#slots.makeRoom(lane)) void this.#open(lane);
    }
  }

  async #open(lane: Lane): Promise<void> {
    const first = lane.jobs().next().value as Job;
    const session = new Session(lane.route.access, callersOf([first]), () => {
      this.#slots.remove(slot);
      this.#forgetIfUnused(lane);
      this.#schedule();
    });
    const slot: Slot = { lane, session, state: 'opening', openedAt: performance.now() };
    this.#slots.add(slot);
    const { connection } = session;
    const { timeout } = first.call;
    // Each job has its own timeout. This one only frees the slot for a new try, and is no reason to stay alive.
    const watched = {
      get progressAt(): number {
        return connection.progressAt;
      },
      stalled: () => void connection.close(timedOut(timeout, lane.waitingFor)),
    };
    const watchdog = new Watchdog(watched, timeout, false);
    try {
      await logIn(session);
      // A server that hangs up with its OK would else be dialled again and again.
      if (connection.failure) throw connection.failure;
    } catch (error) {
      session.close(false);
      return this.#loginFailed(lane, error);
    } finally {
      watchdog.stop();
    }
    lane.maxSlots = Infinity;
    if (lane.queued > 0) await this.#serve(slot, false);
    else this.#release(slot);
  }

  #loginFailed(lane: Lane, error: unknown): void {
    if (hasCode(error, 'CLOSED')) return;
    // The server may just have had enough connections, so the lane makes do with those it has.
    if (lane.slots.size > 0) lane.maxSlots = lane.slots.size;
    else if (!hasCode(error, 'TIMEOUT')) for (const job of lane.jobs()) job.reject(error);
  }

  async #serve(slot: Slot, reused: boolean): Promise<void> {
    const { lane } = slot;
    const mayLinger = this.#slots.hasSpare(lane);
    this.#slots.markBusy(slot);
    const turn = new Turn(slot.session, lane.take());
    this.#toBack(lane);
    this.#schedule();
    const { again, wasDead } = await turn.run(reused, mayLinger);

    if (!slot.session.connection.failure) lane.turnFinished();
    // What killed one idle connection has most likely killed the others.
    if (wasDead) for (const other of lane.slots) if (other.state === 'idle') other.session.close(false);
    this.#release(slot);
    this.#toBack(lane);
    for (const job of again) {
      if (this.#closed) job.reject(resolverClosed());
      else if (!job.settled) this.#enqueue(lane.route, job);
    }
  }

  #toBack(lane: Lane): void {
    if (this.#waiting.delete(lane)) this.#waiting.add(lane);
  }

  #release(slot: Slot): void {
    if (slot.session.connection.failure) return;
    this.#slots.markIdle(slot);
    if (performance.now() - slot.openedAt > LOGIN_LIFETIME) slot.session.close(true);
    if (this.#waiting.size > 0) this.#schedule();
  }
}

export function resolverClosed(): ImapUrlError {
  return new ImapUrlError('CLOSED', 'The resolver is closed; make another with createResolver.');
}
