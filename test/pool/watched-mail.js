/** The UIDs that come to each mailbox that is watched, in their order. No two mailboxes have one in common. */
export const ARRIVALS = { w1: [1, 3, 5], w2: [2, 4, 6] };

/** The mailboxes of the simulated server that get new mail, and that tell of it by IDLE or NOTIFY. All users see the same. */
export class WatchedMail {
  #boxes = { w1: [], w2: [] };
  /** For each peer that is listening, what tells it of a mailbox's new mail. */
  #listeners = new Map();

  /** Gives each mailbox its next message. */
  deliver() {
    for (const [name, uids] of Object.entries(this.#boxes)) {
      uids.push(ARRIVALS[name][uids.length]);
      for (const [{ socket }, tell] of this.#listeners)
        if (socket.writable && tell(name)) socket.write(`${tell(name)}\r\n`);
    }
  }

  /** Nothing for a command that is not about these mailboxes. */
  reply(command, peer) {
    const [, name, rest] = /^((?:UID )?\S*) ?(.*)$/.exec(command);
    if (peer.idleTag) {
      const { idleTag } = peer;
      if (peer.tag !== 'DONE') throw new Error(`${command} was sent in the middle of IDLE.`);
      peer.idleTag = undefined;
      this.#listeners.delete(peer);
      return [`${idleTag} OK Done`];
    }
    if (name === 'IDLE') {
      peer.idleTag = peer.tag;
      this.#listeners.set(peer, (changed) => changed === peer.mailbox && `* ${this.#boxes[changed].length} EXISTS`);
      const { length } = this.#boxes[peer.mailbox];
      return ['+ Idling', ...(length > peer.exists ? [`* ${length} EXISTS`] : [])];
    }
    if (name === 'NOTIFY') {
      const names = rest.match(/\bw\d\b/g) ?? [];
      this.#listeners.set(peer, (changed) => names.includes(changed) && this.#status(changed));
      return [...names.map((each) => this.#status(each)), '$ OK Set'];
    }
    if (name === 'EXAMINE' && rest in this.#boxes) {
      peer.mailbox = rest;
      peer.exists = this.#boxes[rest].length;
      const next = `* OK [UIDNEXT ${this.#uidNext(rest)}] Next`;
      return [`* ${peer.exists} EXISTS`, '* OK [UIDVALIDITY 7] Valid', next, '$ OK [READ-ONLY] Opened'];
    }
    const box = name.startsWith('UID') && this.#boxes[peer.mailbox]?.slice(0, peer.exists);
    if (!box) return undefined;
    const runs = (/\d[\d:,*]*/.exec(rest)?.[0] ?? '1:*').replace('*', '99').split(',');
    const named = box.filter((uid) => runs.some((run) => uid >= run.split(':')[0] && uid <= run.split(':').at(-1)));
    if (name === 'UID SEARCH') return [['* SEARCH', ...named].join(' '), '$ OK Searched'];
    return [...named.map((uid) => `* ${box.indexOf(uid) + 1} FETCH (UID ${uid} FLAGS ())`), '$ OK Fetched'];
  }

  #uidNext(name) {
    return (this.#boxes[name].at(-1) ?? 0) + 1;
  }

  #status(name) {
    return `* STATUS ${name} (UIDVALIDITY 7 UIDNEXT ${this.#uidNext(name)} MESSAGES ${this.#boxes[name].length})`;
  }
}
