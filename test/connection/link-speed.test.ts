import { expect, onTestFinished, test, vi } from 'vitest';
import { LinkSpeed } from '../../src/connection/link-speed.js';

test.each([
  ['20 Mbit/s', { time: 80 }, true],
  ['100 Mbit/s', { time: 16 }, true],
  ['a gigabit with a long round trip', { time: 1.6 }, false],
  ['a slow reply over a short round trip', { time: 80, roundTrip: 4 }, false],
  ['a slow server', { time: 80, serverTime: 70 }, undefined],
  ['a slow server with a head start', { time: 80, serverTime: 140, headStart: 70 }, undefined],
  ['20 Mbit/s behind a server that is slow to start', { time: 80, serverTime: 70, headStart: 70 }, true],
  ['a busy process', { time: 80, idle: 0.1 }, undefined],
  ['one short reply that is late', { time: 80, bytes: 20_000 }, undefined],
])('%s is a slow link: %j gives %s', (_, reply, isSlow) => {
  const { time, roundTrip = 40, serverTime, headStart = 0, idle = 0.9, bytes = 200_000 } = reply;
  const clock = { now: 0, idleTime: 0 };
  vi.stubGlobal('performance', { now: () => clock.now, nodeTiming: clock });
  onTestFinished(() => void vi.unstubAllGlobals());
  const link = new LinkSpeed();
  for (const delay of [roundTrip, roundTrip + headStart]) {
    link.ended(() => undefined, true);
    link.sent();
    clock.now += delay;
    link.received(1000);
  }
  Object.assign(clock, { now: clock.now + time, idleTime: idle * time });
  link.received(bytes);
  link.ended(() => serverTime, true);
  vi.unstubAllGlobals();
  expect(link.isSlow).toBe(isSlow);
});
