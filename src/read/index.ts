/** The reader loads the decoders, so it is itself loaded on first need. */

import type { Target } from '../resolver/target.js';
import { readSettings } from './settings.js';
import type { ImapMessage, ReadOptions } from './types.js';

// Each import() takes a trip through the module loader, even for what is loaded.
let reader: Promise<typeof import('./read.js')> | undefined;

export async function read(target: Target, options?: ReadOptions): Promise<ImapMessage> {
  const settings = readSettings(options);
  return (await (reader ??= import('./read.js'))).readMessage(target, settings);
}
