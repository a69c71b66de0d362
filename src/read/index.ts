/** The reader loads the decoders, so it is itself loaded on first need. */

import type { Target } from '../resolver/target.js';
import { readSettings } from './settings.js';
import type { ImapMessage, ReadOptions } from './types.js';

export async function read(target: Target, options?: ReadOptions): Promise<ImapMessage> {
  const settings = readSettings(options);
  return (await import('./read.js')).readMessage(target, settings);
}
