import { timingSafeEqual } from 'node:crypto';
import type { SaslExchange } from '../../options.js';

/** An exchange that gives fixed answers in turn, so that no secret goes out twice. */
export function answers(...messages: string[]): SaslExchange {
  return { respond: () => messages.shift() ?? fail('the server asked for more than the mechanism has') };
}

export function fail(reason: string): never {
  throw new Error(reason);
}

export function checkProof(given: string | undefined, expected: string): void {
  const [a, b] = [Buffer.from(given ?? ''), Buffer.from(expected)];
  if (a.length !== b.length || !timingSafeEqual(a, b)) fail("the server's proof is wrong, so it may be an impostor");
}

// saslname of RFC 5801 section 4
export function saslName(name: string): string {
  return name.replaceAll('=', '=3D').replaceAll(',', '=2C');
}

/** The gs2-header of a client without channel binding (RFC 5801 section 4). */
export function gs2Header(authzid: string | undefined): string {
  return `n,${authzid ? `a=${saslName(authzid)}` : ''},`;
}
