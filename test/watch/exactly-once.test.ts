import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { seeded } from '../support/seeded.js';
import { useServer } from '../support/suite.js';
import { until } from './watching.js';

const MAILS = 1000;
const suite = useServer({ fixtures: false });

test('each of 1,000 mails comes once and in order, through cuts, silence, restarts and resumptions', async () => {
  const [events, consumer] = [seeded(1), seeded(2)];
  const box = await suite.mailbox();
  const handled = [];
  const counts = { cut: 0, silence: 0, restart: 0, resume: 0 };

  async function consume() {
    for (let stored = 'start'; handled.length < MAILS; counts.resume++) {
      const resolver = suite.resolverWith({ timeout: 400 });
      for await (const { kind, url, uid } of resolver.watch(box.url, { after: stored, interval: 30 })) {
        handled.push(`${kind} ${uid}`);
        stored = url;
        if (handled.length === MAILS || consumer.below(100) === 0) break;
      }
      await resolver.close();
    }
  }

  const silent = new Set();
  suite.proxy.tamper = (chunk, link) => silent.has(link) || link.client.write(chunk);
  const FAULTS = {
    cut: () => suite.proxy.dropAll(),
    silence: () => suite.proxy.links.forEach((link) => silent.add(link)),
    restart: () => suite.server.restart(),
  };
  async function deliver() {
    for (let sent = 0, round = 1; sent < MAILS; round++) {
      const count = Math.min(1 + events.below(40), MAILS - sent);
      await suite.server.bulk('alice', box.name, count, (index) => plainMessage(`${sent + index}`));
      sent += count;
      await sleep(events.below(30));
      const fault = round % 20 === 0 ? 'restart' : events.pick(['cut', 'cut', 'silence', undefined, undefined]);
      if (!fault) continue;
      await FAULTS[fault]();
      counts[fault]++;
      // The watch has to come back by itself, and not only once the faults are over.
      if (events.below(2) === 0) await until(() => handled.length >= sent);
    }
  }

  await Promise.all([consume(), deliver()]);
  expect(handled).toEqual(Array.from({ length: MAILS }, (_, index) => `added ${index + 2}`));
  expect(Math.min(...Object.values(counts))).toBeGreaterThanOrEqual(2);
});
