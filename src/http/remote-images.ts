import { invalidOption } from '../errors.js';
import type { FetchOptions } from '../options.js';
import { parseUrl } from '../url/whatwg-url.js';

/** What `remoteImages` means for one page. */
export interface ImagePolicy {
  /** Tells its pages from other policies'. A function has none, since its URLs may change or expire. */
  name?: string;
  /** The URL from which to load an image on the web, if it is to be loaded. */
  urlOf: (url: string) => string | undefined;
  /** Where the browser may load images from, as sources of a Content-Security-Policy. It grows with `urlOf`. */
  sources: Set<string>;
}

/** Stands for the page's own origin. */
const HERE = 'https://page.invalid';
/** A function may pass a sender's URLs on, so their hosts must neither bend the header nor swell it. */
const PLAIN_ORIGIN = /^https?:\/\/[a-z\d.-]{1,253}(?::\d+)?$/;
const MAX_SOURCES = 12;

export function imagePolicy(remoteImages: FetchOptions['remoteImages'] = false): ImagePolicy {
  if (remoteImages === false) return { name: 'closed', urlOf: () => undefined, sources: new Set() };
  if (remoteImages === true) return { name: 'open', urlOf: (url) => url, sources: new Set(['http:', 'https:']) };
  if (typeof remoteImages !== 'function') invalidOption('remoteImages', 'must be true, false or a function');

  const sources = new Set<string>();
  const given = new Map<string, string>();
  const ask = (url: string): string => {
    const result: unknown = remoteImages(url);
    const parsed = typeof result === 'string' ? parseUrl(result, HERE) : undefined;
    if (typeof result !== 'string' || !parsed) {
      // A promise is refused, and must not end the process if it fails too.
      if (result instanceof Promise) result.catch(() => undefined);
      invalidOption('remoteImages', 'must give a URL as a string');
    }
    const { origin, protocol } = parsed;
    if (result && /^https?:$/.test(protocol)) {
      const isListed = sources.has(origin) || (PLAIN_ORIGIN.test(origin) && sources.size < MAX_SOURCES);
      const source = origin === HERE ? "'self'" : isListed ? origin : protocol;
      // Without a scheme, the URL takes the page's.
      sources.add(result.startsWith('//') ? source.replace(/^https:\/\//, '') : source);
    }
    given.set(url, result);
    return result;
  };
  return { urlOf: (url) => given.get(url) ?? ask(url), sources };
}
