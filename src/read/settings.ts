import { wholeNumber } from '../call/settings.js';
import { invalidOption } from '../errors.js';
import { MIB } from '../limits.js';
import type { ReadOptions } from './types.js';

export type ReadSettings = Required<Pick<ReadOptions, 'inlineImages' | 'maxBodyBytes'>>;

/** Well within the longest string that V8 holds. */
const MAX_BODY_BYTES = 256 * MIB;

export function readSettings({ inlineImages = 'keep', maxBodyBytes = 16 * MIB }: ReadOptions = {}): ReadSettings {
  if (inlineImages !== 'keep' && inlineImages !== 'data' && typeof inlineImages !== 'function') {
    invalidOption('inlineImages', "must be 'keep', 'data' or a function");
  }
  return { inlineImages, maxBodyBytes: Math.min(wholeNumber('maxBodyBytes', maxBodyBytes, 0), MAX_BODY_BYTES) };
}
