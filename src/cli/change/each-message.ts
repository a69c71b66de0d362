import { ImapUrlError } from '../../errors.js';
import { formatImapUrl } from '../../url/format.js';
import type { ImapMessageUrl, ImapUrl } from '../../url/types.js';
import type { Call, Calls } from '../calls.js';
import { placed } from '../errors/failure.js';
import { Tally } from '../errors/tally.js';
import type { ChangeFlags } from '../input/flag-values.js';
import type { Argument } from '../input/inputs.js';
import { jsonLine } from '../job.js';
import { lookAhead } from '../look-ahead.js';
import { isWholeMessage, placeOf } from '../messages.js';
import { writeResults } from '../output/write-output.js';
import { printable } from '../terminal/printable.js';

/** Messages in progress at once, whose changes can share commands. */
const LOOK_AHEAD = 256;

export interface Change {
  verb: string;
  /** Whether the message is gone afterwards, so that a URL that comes again is passed over. */
  removes?: boolean;
  /** Gives the URL that the message has afterwards, if any, and what else `--json` tells. */
  apply(message: Call<ImapMessageUrl>): Promise<{ now?: string; more?: object }>;
}

type Outcome = { line: string } | { error: unknown };

/** A mistake in any argument changes nothing. */
export function checkArguments(args: Argument[]): void {
  for (const argument of args) {
    try {
      if (argument !== '-') checked(argument.url);
    } catch (error) {
      throw placed(error, argument === '-' ? undefined : argument.place);
    }
  }
}

/** Changes each message, and goes on past those that fail. What is under way when the account fails is still told. */
export async function changeEach(calls: Calls, args: Argument[], flags: ChangeFlags, change: Change): Promise<void> {
  const tally = new Tally(flags);
  const taken = new Set<string>();
  let [started, ended, done] = [0, 0, 0];
  let fatal: [unknown] | undefined;

  async function apply(call: Call): Promise<Outcome> {
    const message = { ...call, url: checked(call.url) };
    const url = formatImapUrl(message.url);
    if (change.removes && taken.size === taken.add(url).size) return { line: '' };
    if (flags.dryRun) {
      await call.resolver.resolve({ ...message.url, partial: { offset: 0, length: 1 } }, call.options);
      return { line: flags.json ? jsonLine({ url, dryRun: true }) : `Would ${change.verb} ${printable(url)}\n` };
    }
    const { now, more } = await change.apply(message);
    return { line: flags.json ? jsonLine({ url, ...more }) : now ? `${printable(now)}\n` : '' };
  }

  async function* lines(): AsyncGenerator<string> {
    const outcomes = lookAhead(calls(args, { onBadLine: tally.note }), LOOK_AHEAD, async (call) => {
      if (fatal) return undefined;
      started++;
      return { call, outcome: await apply(call).catch((error: unknown) => ({ error })) };
    });
    for await (const result of outcomes) {
      if (!result) break;
      const { call, outcome } = result;
      if ('line' in outcome) {
        done++;
        yield outcome.line;
      } else if (call.place === undefined) {
        throw outcome.error;
      } else if (fatal) {
        tally.note(placed(outcome.error, placeOf(call)));
      } else {
        await tally.add(call, outcome.error).catch(() => (fatal = [placed(outcome.error, placeOf(call))]));
      }
      // Standard input may stay open for good.
      if (++ended === started && fatal) break;
    }
  }

  await writeResults(lines());
  if (fatal) throw fatal[0];
  tally.throwIfAny(`Done with ${done} of ${started} message${started === 1 ? '' : 's'}; the failures are above.`);
}

/** So no search or mailbox can empty a folder, and no UID can mean another message. */
function checked(url: ImapUrl): ImapMessageUrl {
  const isPinned = url.kind === 'message' && url.uid !== undefined && url.uidValidity !== undefined;
  if (isPinned && isWholeMessage(url) && !url.urlauth) return url;
  const problem =
    'Only the URL of a whole message with its UIDVALIDITY can be changed; "imap-url list --urls" gives those.';
  throw new ImapUrlError('INVALID_URL', problem);
}
