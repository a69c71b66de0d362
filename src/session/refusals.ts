import type { Status } from '../connection/lines.js';
import type { Step } from '../plan/step.js';

/** Finds a phrase in the server's words, unless they may just echo it from the command, which a URL controls. */
export function says(status: Status, planned: Step, phrase: RegExp): RegExpExecArray | null {
  return phrase.test(planned.text) ? null : phrase.exec(status.text);
}

export function referralIn(status: Status): string | undefined {
  return status.code === 'REFERRAL' ? status.codeData : undefined;
}

/** Whether a refusal is about the server or the caller's rights, and says nothing of what exists (RFC 5530). */
export function isServerTrouble({ result, code }: Status): boolean {
  const codes = ['UNAVAILABLE', 'SERVERBUG', 'INUSE', 'LIMIT', 'CORRUPTION', 'OVERQUOTA', 'NOPERM', 'THROTTLED'];
  return result === 'BAD' || codes.includes(code);
}
