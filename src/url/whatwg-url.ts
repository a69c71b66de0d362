/** The URL as a browser parses it, or nothing if the text is none. */
export function parseUrl(text: string, base?: string): URL | undefined {
  // Asking is far cheaper than an exception. But once Node 20 or 22 has optimized `canParse`, it gets Latin-1 wrong.
  if (!/[^\0-\x7f]/.test(text) && !URL.canParse(text, base)) return undefined;
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}
