import type { Access } from '../auth/access.js';
import { ImapUrlError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { lineTooLarge } from '../wire/faults.js';

const UNKNOWN_CA = /SELF_SIGNED|^UNABLE_TO_|CERT_UNTRUSTED|CERT_SIGNATURE|INVALID_CA/;
const TLS_REMEDIES: [codes: RegExp, remedy: string][] = [
  [/ALTNAME/, 'use a host name that the certificate is for'],
  [/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/, "check this machine's clock, or have the server's certificate renewed"],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH/, 'this port does not start with TLS, so use imap://, or the port for imaps://'],
  [/PROTOCOL/, 'the server has no version of TLS that is allowed here, so have it upgraded to TLS 1.2 or later'],
  [/CERTIFICATE_REQUIRED|BAD_CERTIFICATE|UNKNOWN_CA/, 'the server wants a client certificate that it trusts'],
];

export function closedByPeer(): Error {
  return Object.assign(new Error('the connection was closed'), { code: 'ECONNRESET' });
}

export function connectionFailed({ dial: { host, port } }: Access, cause: unknown): ImapUrlError {
  if (cause instanceof ImapUrlError) return cause;
  const reason = (cause as NodeJS.ErrnoException).code ?? (cause as Error).message;
  const message = `Could not connect to ${host}, port ${port} (${reason}); check both, and that the server runs.`;
  return new ImapUrlError('CONNECTION_FAILED', message, { cause });
}

export function tlsFailed({ host }: Access, cause: unknown): ImapUrlError {
  const { reason, message, code = '' } = cause as Error & { reason?: string; code?: string };
  const detail = (reason ?? message).replace(/[^ -~]+/g, ' ').slice(0, 300);
  const problem = `TLS with ${host} failed (${detail})`;
  if (UNKNOWN_CA.test(code)) return new ImapUrlError('TLS_FAILED', problem, { remedy: 'trustCa', cause });
  const [, remedy = 'check the port, and try again'] = TLS_REMEDIES.find(([codes]) => codes.test(code)) ?? [];
  return new ImapUrlError('TLS_FAILED', `${problem}; ${remedy}.`, { cause });
}

export function connectionLost({ host }: Access, details: { serverText?: string; code?: string }): ImapUrlError {
  const { serverText, code } = details;
  const message = `The connection to ${host} was lost${code ? ` (${code})` : ''}; try again.`;
  return new ImapUrlError('CONNECTION_LOST', message, { serverText });
}

/** What ended an open connection. imapflow's errors may hold the command, so only a TLS error is kept as a cause. */
export function clientFailed(access: Access, error: unknown, inHandshake: boolean): ImapUrlError {
  if (error instanceof ImapUrlError) return error;
  const { code = '' } = (error ?? {}) as { code?: string };
  if (code === 'LiteralTooLarge') {
    const problem = 'The server announces more bytes than were asked for, or than may be held';
    return new ImapUrlError('TOO_LARGE', problem, { remedy: 'maxBytes' });
  }
  if (code === 'LineTooLarge') return lineTooLarge(LIMITS.replyLineBytes, 'bytes');
  if (inHandshake || /^ERR_SSL_/.test(code)) return tlsFailed(access, error ?? closedByPeer());
  return connectionLost(access, { code: /^E[A-Z]+$/.exec(code)?.[0] });
}

/** A line that answers no command may be mail that a wrong count has let out, so only a refusal's `words` are quoted. */
export function strayLine(text: string, words: string): ImapUrlError {
  // Exchange says this in place of a tagged reply.
  if (/^Server Unavailable/i.test(text)) {
    return new ImapUrlError('SERVER_REFUSED', 'The server is out of service; try again later.', { serverText: words });
  }
  const serverText = /^(?:\S+ )?(?:NO|BAD) /.test(text) ? words : undefined;
  return new ImapUrlError('PROTOCOL_ERROR', 'The server sent a line that answers no command.', { serverText });
}
