import { connect } from 'node:net';
import { listen } from './proxy.js';

const SLICE_BYTES = 4096;

/** A proxy to a loopback port that adds a round trip in milliseconds, and may pass only so many megabits a second. */
export async function startLink(port, roundTrip, megabits = Infinity) {
  const bytesPerMillisecond = megabits * 125;
  const later = (work) => setTimeout(work, roundTrip / 2);

  /** Each slice arrives half a round trip after the link has finished sending it. */
  function carry(from, to) {
    if (megabits === Infinity)
      return from.on('data', (chunk) => later(() => to.write(chunk))).on('close', () => later(() => to.end()));
    const slices = [];
    let [freeAt, timer] = [0];
    function deliver() {
      const count = slices.findIndex(({ at }) => at > performance.now());
      const due = slices.splice(0, count < 0 ? Infinity : count);
      if (due.length > 0) to.write(Buffer.concat(due.map(({ bytes }) => bytes)));
      if (due.at(-1)?.isEnd) to.end();
      timer = slices.length > 0 && setTimeout(deliver, slices[0].at - performance.now());
    }
    function add(bytes, isEnd) {
      freeAt = Math.max(freeAt, performance.now()) + bytes.length / bytesPerMillisecond;
      slices.push({ bytes, isEnd, at: freeAt + roundTrip / 2 });
      timer ||= setTimeout(deliver, slices[0].at - performance.now());
    }
    from.on('data', (chunk) => {
      for (let at = 0; at < chunk.length; at += SLICE_BYTES) add(chunk.subarray(at, at + SLICE_BYTES));
    });
    from.on('close', () => add(Buffer.alloc(0), true));
  }

  return listen((client, track) => {
    later(() => {
      const upstream = track(connect(port, '127.0.0.1'));
      carry(client, upstream);
      carry(upstream, client);
    });
  });
}
