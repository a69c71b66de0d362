import { onTestFinished } from 'vitest';
import { run, simulate, sleep, url } from '../pool/simulation.js';

/**
 * A simulated server whose INBOX is the object that this gives as `box`, which a test may change at any time.
 * `script(command, usual, box)` may give the lines to send in place of the `usual` ones. The server pushes nothing.
 */
export function scriptedMailbox(uids, script = () => undefined, options = {}) {
  const box = {
    uidValidity: 7,
    uidNext: (uids.at(-1) ?? 0) + 1,
    /** Each message's flags, by UID. */
    messages: new Map(uids.map((uid) => [uid, ''])),
    /** Only with this does the server tell a HIGHESTMODSEQ. It answers CHANGEDSINCE from `changedAt`. */
    modSeq: undefined,
    changedAt: new Map(),
    set(uid, flags = '') {
      box.messages.set(uid, flags);
      box.uidNext = Math.max(box.uidNext, uid + 1);
      if (box.modSeq) box.changedAt.set(uid, ++box.modSeq);
    },
  };
  const within = (command) => {
    const [, first = 1, last = '*'] = /(\d+):(\d+|\*)/.exec(command) ?? [];
    const since = /CHANGEDSINCE (\d+)/.exec(command)?.[1];
    return [...box.messages.keys()]
      .filter((uid) => uid >= first && (last === '*' || uid <= last) && (!since || box.changedAt.get(uid) > since))
      .sort((a, b) => a - b);
  };
  function usual(command) {
    if (command.startsWith('EXAMINE')) {
      const codes = { UIDVALIDITY: box.uidValidity, UIDNEXT: box.uidNext, HIGHESTMODSEQ: box.modSeq };
      const told = Object.entries(codes).flatMap(([name, value]) => (value ? `* OK [${name} ${value}] Ok` : []));
      return [`* ${box.messages.size} EXISTS`, ...told, '$ OK [READ-ONLY] Opened'];
    }
    if (command.startsWith('UID SEARCH')) return [['* SEARCH', ...within(command)].join(' '), '$ OK Searched'];
    if (!command.startsWith('UID FETCH')) return undefined;
    return [...within(command).map((uid) => `* 1 FETCH (UID ${uid} FLAGS (${box.messages.get(uid)}))`), '$ OK Fetched'];
  }
  const resolver = simulate((command) => {
    const lines = usual(command);
    return script(command, lines, box) ?? lines;
  }, options);

  /** Starts a watch. What it gives tells, after some time has passed, the events since the last time, and then any error's code. */
  function watching(more, path = 'INBOX') {
    const events = resolver.watch(url(path), { interval: 1000, ...more });
    const seen = [];
    const after = (milliseconds) => run(sleep(milliseconds)).then(() => seen.splice(0));
    after.events = [];
    void (async () => {
      for await (const event of events) {
        after.events.push(event);
        seen.push([event.kind, event.uid, ...(event.flags ?? [])].join(' '));
      }
    })().catch((error) => seen.push((after.error = error).code ?? error));
    onTestFinished(() => events.return());
    return after;
  }
  return { ...resolver, box, watching };
}

/** A script that answers the next `times` commands that match with `answer(usual)`, once it is armed. */
export function fault(pattern, answer) {
  let left = 0;
  const script = (command, usual, box) => (pattern.test(command) && left-- > 0 ? answer(usual, box) : undefined);
  return Object.assign(script, { arm: (times = 1) => (left = times) });
}

export const leavingOut = (pattern) => (usual) => usual.filter((line) => !pattern.test(line));
export const replacing = (from, to) => (usual) => usual.map((line) => line.replace(from, to));
export const asEmpty = (usual) =>
  usual.map((line) =>
    line
      .replace(/\d+ EXISTS/, '0 EXISTS')
      .replace(/UIDNEXT \d+/, 'UIDNEXT 1')
      .replace(/SEARCH .*/, 'SEARCH'),
  );
