import { afterPromises } from '../waiting.js';
import type { Change, Job, JobHolder } from './job.js';

/** What a lane needs of the pool. */
export interface LaneOwner {
  counted(change: number): void;
  enqueue(job: Job): void;
  emptied(): void;
}

/** Changes that wait for their turn. One group is in the pool at a time, until each of its jobs has settled. */
export class Lane implements JobHolder {
  readonly waitingFor = 'an earlier change';
  readonly #waiting = new Set<Job<Change>>();
  #running: Job[] = [];
  #progressAt = -Infinity;
  #isActive = false;

  constructor(private readonly owner: LaneOwner) {}

  get progressAt(): number {
    return Math.max(this.#progressAt, this.#running.find(({ settled }) => !settled)?.progressAt ?? -Infinity);
  }

  add(job: Job<Change>): void {
    job.holder = this;
    this.#waiting.add(job);
    this.owner.counted(1);
    if (!this.#isActive) void this.#run();
  }

  drop(job: Job): void {
    if (this.#waiting.delete(job as Job<Change>)) this.owner.counted(-1);
  }

  async #run(): Promise<void> {
    this.#isActive = true;
    while (this.#waiting.size > 0) {
      await new Promise<void>(afterPromises);
      const group = (this.#running = this.#takeGroup());
      for (const job of group) {
        job.group = group;
        this.owner.enqueue(job);
      }
      await Promise.allSettled(group.map(({ promise }) => promise));
      if (group.some(({ abandoned }) => !abandoned)) this.#progressAt = performance.now();
    }
    this.owner.emptied();
  }

  #takeGroup(): Job[] {
    const group: Job<Change>[] = [];
    let weight = 0;
    for (const job of this.#waiting) {
      const { kind, keepsPlace } = job.work;
      const fits = group.length === 0 || (kind !== undefined && kind === group[0]?.work.kind);
      if (!fits && keepsPlace) break;
      if (!fits) continue;
      if (group.length > 0 && weight + job.work.weight > 1) break;
      weight += job.work.weight;
      group.push(job);
      this.drop(job);
    }
    return group;
  }
}
