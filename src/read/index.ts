import type { Target } from '../call/target.js';
import { readSettings } from './settings.js';
import type { ImapMessage, ReadOptions } from './types.js';

/** The reader loads the decoders, so it is itself loaded on first need. */
export function read(target: Target, options?: ReadOptions): Promise<ImapMessage> {
  const settings = readSettings(options);
  return target.leavingNothing(async () => (await import('./read-message.js')).readMessage(target, settings));
}
