// node alone.js WORK ARGUMENTS ENTRY: prints the time of one piece of work, what it counted, and the growth in memory.
import { readFileSync } from 'node:fs';

const [name, json, entry] = process.argv.slice(2);
const args = JSON.parse(json);

if (name === 'import') {
  const start = performance.now();
  await import(args[0]);
  console.log(JSON.stringify({ milliseconds: performance.now() - start }));
} else if (name === 'inflaters') {
  // One of these is all that a connection keeps for COMPRESS.
  const { constants, createInflateRaw, deflateRawSync } = await import('node:zlib');
  const reply = deflateRawSync(Buffer.alloc(200_000, 'mail'), { finishFlush: constants.Z_SYNC_FLUSH });
  const kept = [];
  const before = process.memoryUsage.rss();
  while (kept.length < args[0]) {
    kept.push(createInflateRaw({ chunkSize: 2 ** 16 }).resume());
    await new Promise((resolve) => kept.at(-1).write(reply, resolve));
    if (kept.length % 50 === 0) globalThis.gc();
  }
  console.log(JSON.stringify({ each: (process.memoryUsage.rss() - before) / kept.length }));
} else {
  const { createResolver, parseImapUrl } = await import(entry);
  const [options, url, size] = args;
  const resolver = createResolver(options);
  const count = async (items, weigh) => {
    let total = 0;
    for await (const item of items) total += weigh(item);
    return total;
  };
  const WORK = {
    stream: () => count(resolver.stream(url), ({ length }) => length),
    decode: () => count(resolver.stream(url, { decode: true }), ({ length }) => length),
    resolve: async () => (await resolver.resolve(url)).length,
    search: async () => (await resolver.resolve(url)).toString().match(/\n/g).length,
    list: () => count(resolver.list(url, { limit: size }), () => 1),
    empty: () => resolver.emptyMailbox(url),
    describe: async () => (await resolver.describe(url)).children.length,
    burst: async () =>
      (await Promise.all(Array.from({ length: size }, (_, index) => resolver.resolve(`${url}/;UID=${index + 1}`))))
        .length,
    async append() {
      const line = `${'x'.repeat(62)}\r\n`;
      async function* chunks() {
        yield Buffer.from(`Subject: ${'x'.repeat(51)}\r\n\r\n${line.repeat(1023)}`);
        for (let sent = 2 ** 16; sent < size; sent += 2 ** 16) yield Buffer.alloc(2 ** 16, line);
      }
      return (await resolver.append(url, chunks(), { size })) && size;
    },
    parse: () =>
      Array.from({ length: 100 }, () => parseImapUrl(`${url}?${'TO%20%22%C3%A9%22%20'.repeat(size / 20)}ALL`).kind)
        .length,
  };

  // The baseline has imapflow loaded and a connection open.
  await resolver.resolve(url.replace(/(?<=\w)\/.*/, ''));
  globalThis.gc();
  const before = process.memoryUsage.rss();
  const start = performance.now();
  const counted = await WORK[name]();
  const milliseconds = performance.now() - start;
  console.log(JSON.stringify({ counted, milliseconds, growth: (peakBytes() - before) / 2 ** 20 }));
}

/** On Linux, maxRSS starts at what the parent had when it forked. */
function peakBytes() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS * 1024;
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]) * 1024;
}
