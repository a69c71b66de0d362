import { onTestFinished, vi } from 'vitest';
import { LinkSpeed } from '../../src/connection/link-speed.js';

/** For one test, every link passes for a slow one from the start. */
export function takeLinksForSlow() {
  const spy = vi.spyOn(LinkSpeed.prototype, 'sent').mockImplementation(function () {
    this.isSlow = true;
  });
  onTestFinished(() => spy.mockRestore());
}

/** A logger that keeps the commands, which a proxy cannot read once they are deflated or encrypted. */
export function commandLog() {
  const commands = [];
  return { commands, debug: ({ command }) => command && commands.push(command), warn() {} };
}
