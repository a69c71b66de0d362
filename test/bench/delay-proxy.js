// node delay-proxy.js PORT MILLISECONDS: a proxy that adds a round trip. It has a process of its own, so that it takes no
// time from the contenders' thread.
import { connect } from 'node:net';
import { listen } from '../support/proxy.js';

const later = (work) => setTimeout(work, Number(process.argv[3]) / 2);

const proxy = await listen((client, track) => {
  later(() => {
    const upstream = track(connect(Number(process.argv[2]), '127.0.0.1'));
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      from.on('data', (chunk) => later(() => to.write(chunk))).on('close', () => later(() => to.end()));
    }
  });
});
process.on('disconnect', () => process.exit()).send(proxy.port);
