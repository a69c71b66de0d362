const given = new Set<string>();

/** Tells of a plausible mistake that cannot be an error, once in a process for each `kind`. Browsers have no `process`. */
export function warnOnce(kind: string, message: string): void {
  if (given.has(kind)) return;
  given.add(kind);
  globalThis.process?.emitWarning?.(message, { type: 'ImapUrlWarning', code: `IMAP_URL_${kind}` });
}
