// Starts curl for the benchmark. A fork makes its parent's memory copy-on-write, and the page faults would slow
// whichever contenders ran next.
import { execFile } from 'node:child_process';

process.on('message', (args) => {
  execFile('curl', args, { maxBuffer: Infinity, encoding: 'latin1' }, (error, stdout, stderr) => {
    process.send({ failed: Boolean(error), bytes: stdout.length, stderr });
  });
});
