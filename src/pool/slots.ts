import type { Lane, Slot } from './lane.js';

export interface SlotLimits {
  maxConnections: number;
  maxTotalConnections: number;
  idleTimeout: number;
}

/** The pool's connections: counts them against the caps, and closes idle ones when they expire or room is needed. */
export class Slots {
  readonly all = new Set<Slot>();
  /** Longest idle first. */
  readonly idle = new Set<Slot>();
  readonly #byAccount = new Map<string, Set<Slot>>();

  constructor(private readonly limits: SlotLimits) {}

  add(slot: Slot): void {
    const { lane } = slot;
    this.all.add(slot);
    lane.slots.add(slot);
    this.#byAccount.set(lane.account, (this.#byAccount.get(lane.account) ?? new Set<Slot>()).add(slot));
  }

  remove(slot: Slot): void {
    const { lane } = slot;
    clearTimeout(slot.idleTimer);
    this.all.delete(slot);
    this.idle.delete(slot);
    lane.release(slot);
    const ofAccount = this.#byAccount.get(lane.account);
    if (ofAccount?.delete(slot) && ofAccount.size === 0) this.#byAccount.delete(lane.account);
  }

  markIdle(slot: Slot): void {
    slot.state = 'idle';
    this.idle.add(slot);
    slot.idleTimer = setTimeout(() => slot.session.close(true), this.limits.idleTimeout).unref();
  }

  markBusy(slot: Slot): void {
    slot.state = 'busy';
    this.idle.delete(slot);
    clearTimeout(slot.idleTimer);
  }

  /** Whether the lane's account could do other work while one more of its connections is busy. */
  hasSpare(lane: Lane): boolean {
    const busy = [...(this.#byAccount.get(lane.account) ?? [])].filter(({ state }) => state === 'busy').length;
    return busy + 1 < Math.min(this.limits.maxConnections, this.limits.maxTotalConnections, lane.maxSlots);
  }

  /**
   * Says whether the lane may open a connection, closing an idle one if that is what it takes. A connection for which
   * work waits goes only to a lane that has none, so that every lane gets its turn.
   */
  makeRoom(lane: Lane): boolean {
    const ofAccount = this.#byAccount.get(lane.account);
    const accountFull = ofAccount !== undefined && ofAccount.size >= this.limits.maxConnections;
    if (!accountFull && this.all.size < this.limits.maxTotalConnections) return true;
    let victim: Slot | undefined;
    for (const slot of accountFull ? ofAccount : this.idle) {
      if (slot.state !== 'idle') continue;
      if (slot.lane.queued === 0 || lane.slots.size === 0) victim = slot;
      if (slot.lane.queued === 0) break;
    }
    victim?.session.close(true);
    return victim !== undefined;
  }
}
