import { ImapUrlError, type ImapUrlErrorCode } from '../errors.js';
import type { MessageEntry } from '../lists/messages.js';
import type { ListOptions } from '../options.js';
import type { Call } from './calls.js';

/** A list leaves out a message that the server cannot read, and only logs that. A script must not take it for whole. */
export function watchOmissions({ options }: Call): Pick<ListOptions, 'logger'> & { throwIfAny: () => void } {
  const omitted: { uid: number; code: ImapUrlErrorCode }[] = [];
  const warn = (fields: object, message?: string): void => {
    options.logger?.warn(fields, message);
    if ('uid' in fields && 'code' in fields) omitted.push(fields as (typeof omitted)[number]);
  };
  return {
    logger: { debug: options.logger?.debug.bind(options.logger) ?? (() => {}), warn },
    throwIfAny() {
      if (!omitted[0]) return;
      const uids = omitted.map(({ uid }) => uid).join(', ');
      throw new ImapUrlError(omitted[0].code, `The list lacks what the server could not read: UID ${uids}.`);
    },
  };
}

/** The messages of a mailbox or search. If the list lacks any, it fails after the others. */
export async function* wholeList(call: Call): AsyncGenerator<MessageEntry, void> {
  const { logger, throwIfAny } = watchOmissions(call);
  yield* call.resolver.list(call.url, { ...call.options, logger }) as AsyncGenerator<MessageEntry, void>;
  throwIfAny();
}
