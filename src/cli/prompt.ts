import { openSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { ReadStream } from 'node:tty';
import { clearProgress } from './progress.js';

/**
 * Asks on the controlling terminal, so the standard streams may all be redirected. Gives undefined where there is no
 * terminal, and for Ctrl-D.
 */
export async function promptHidden(question: string): Promise<string | undefined> {
  let terminal: number;
  try {
    terminal = openSync('/dev/tty', 'r+');
  } catch {
    return undefined;
  }
  const input = new ReadStream(terminal);
  // With no output, readline edits the line and echoes nothing.
  const editor = createInterface({ input, terminal: true });
  clearProgress();
  writeSync(terminal, question);
  const answer = await new Promise<string | undefined>((resolve) => {
    editor.once('line', resolve).once('close', () => resolve(undefined));
    // In raw mode Ctrl-C is only a key.
    editor.once('SIGINT', () => {
      input.setRawMode(false);
      process.kill(process.pid, 'SIGINT');
    });
  });
  editor.close();
  writeSync(terminal, '\n');
  input.destroy();
  return answer;
}
