// node delay-proxy.js PORT MILLISECONDS MEGABITS: a link in a process of its own, so that it takes no time from the
// contenders' thread.
import { startLink } from '../support/link.js';

const link = await startLink(...process.argv.slice(2).map(Number));
process.on('disconnect', () => process.exit()).send(link.port);
