import { openSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { ReadStream } from 'node:tty';
import { beforeEnd, endBy } from '../ending.js';
import { pauseProgress } from './progress.js';
import { lockPrompt } from './prompt-lock.js';

const GUARD_INTERVAL = 2;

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
  const unlock = await lockPrompt();
  const input = new ReadStream(terminal);
  // With no output, readline edits the line and echoes nothing.
  const editor = createInterface({ input, terminal: true });
  const callOff = beforeEnd(() => input.setRawMode(false));
  const stopGuarding = guardModes();
  const resumeProgress = pauseProgress();
  writeSync(terminal, question);
  const answer = await new Promise<string | undefined>((resolve) => {
    editor.once('line', resolve).once('close', () => resolve(undefined));
    // In raw mode Ctrl-C and Ctrl-Z are only keys. The second would leave half a password for the shell to echo.
    editor.once('SIGINT', () => endBy('SIGINT')).on('SIGTSTP', () => {});
  });
  stopGuarding();
  editor.close();
  callOff();
  writeSync(terminal, '\n');
  input.destroy();
  unlock();
  resumeProgress();
  return answer;
}

/**
 * Keeps the terminal's present modes. Any Node program in the pipeline turns the echo on as it exits, and nothing
 * tells us. A stream that leaves raw mode sets the modes that it found, which for this one are raw too.
 */
function guardModes(): () => void {
  const guard = new ReadStream(openSync('/dev/tty', 'r+')).setRawMode(true);
  const timer = setInterval(() => guard.setRawMode(false).setRawMode(true), GUARD_INTERVAL);
  return () => {
    clearInterval(timer);
    guard.destroy();
  };
}
