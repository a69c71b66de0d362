import { type Command, InvalidArgumentError, Option } from 'commander';
import { isFlag } from '../../change/options.js';
import { SYSTEM_FLAGS } from '../../plan/flags.js';
import { UsageError } from '../errors/failure.js';
import { addTo, type ChangeFlags, parseCount, parseSeconds } from '../input/flag-values.js';
import { addSearchFlags } from '../input/search-flags.js';

const KINDS = ['added', 'changed', 'removed'];
const MESSAGES = 'URLs of messages, as "imap-url list --urls" gives them; - reads them from standard input';

/** The subcommands that change or watch mail. Each one's code is loaded only when it runs. */
export function addChanges(program: Command): void {
  const add = (name: string, description: string, action: Action): Command => {
    const command = program.command(name).description(description).option('--json', 'write one JSON value a line');
    if (name !== 'watch') command.option('--dry-run', 'say what would be done, and change nothing');
    return command.action(() => {
      const flags = command.optsWithGlobals<ChangeFlags>();
      if (flags.output) throw new UsageError(`${name} writes to standard output, not to -o`);
      return action(command.args as Parameters<Action>[0], flags);
    });
  };
  const change = (): Promise<typeof import('../subcommands/change.js')> => import('../subcommands/change.js');

  add('restore', 'add the folders and messages of a Maildir that the server lacks', async ([top, url], flags) =>
    (await import('../subcommands/restore.js')).restore(top, url, flags),
  )
    .argument('<folder>', 'a Maildir, as "imap-url save --maildir", mbsync or Dovecot writes it')
    .argument('<url>', 'the account, or a mailbox to put everything in')
    .option('--map <from=to>', 'put a folder, and those below it, under another name', addTo);
  add('flag', "change messages' flags", async (urls, flags) => (await change()).flag(urls, flags))
    .argument('<url...>', MESSAGES)
    .option('--add <flag>', 'set a flag, such as seen or flagged, or a keyword', addFlag)
    .option('--remove <flag>', 'clear a flag or a keyword', addFlag);
  for (const verb of ['move', 'copy'] as const) {
    add(verb, `${verb} messages to a mailbox`, async (urls, flags) => (await change()).transfer(verb, urls, flags))
      .usage('[options] <url...> <mailbox-url>')
      .argument('<url...>', MESSAGES);
  }
  add('delete', 'delete messages for good', async (urls, flags) => (await change()).remove(urls, flags)).argument(
    '<url...>',
    MESSAGES,
  );
  add('append', 'store files as messages in a mailbox', async (operands, flags) =>
    (await import('../subcommands/append.js')).append(operands, flags),
  )
    .usage('[options] <file...> <mailbox-url>')
    .argument('<file...>', 'files of one message each; - reads one from standard input')
    .option('--flag <flag>', 'give each a flag, such as seen or draft, or a keyword', addFlag)
    .option('--date <time>', 'the time of arrival, such as 2024-02-01T09:30:00Z', parseTime);
  const watch = add('watch', "write each new message's URL as it arrives", async ([url], flags) =>
    (await import('../subcommands/watch.js')).watch(url, flags),
  )
    .argument('<url>', 'a mailbox or search')
    .option('--after <url>', 'begin after this message; "start" begins with the oldest')
    .addOption(new Option('--kind <kind>', `the events to write: ${KINDS.join(', ')}`).argParser(addKind))
    .option('--interval <seconds>', 'the longest time between two looks', parseSeconds)
    .option('--limit <count>', 'end after so many events', parseCount);
  addSearchFlags(watch);
}

type Action = (operands: [string, string], flags: ChangeFlags) => Promise<void>;

/** The shell takes the backslash from an unquoted \Seen, which would then be a keyword that looks like the flag. */
function addFlag(text: string, earlier?: string[]): string[] {
  const system = SYSTEM_FLAGS.find((flag) => flag.slice(1).toLowerCase() === text.replace(/^\\/, '').toLowerCase());
  if (!system && (!isFlag(text) || text.includes(','))) {
    throw new InvalidArgumentError('Give one flag, such as seen, or one keyword in ASCII, such as $Work.');
  }
  return addTo(system ?? text, earlier);
}

function addKind(text: string, earlier?: string[]): string[] {
  if (!KINDS.includes(text)) throw new InvalidArgumentError(`Give one of ${KINDS.join(', ')}.`);
  return addTo(text, earlier);
}

function parseTime(text: string): Date {
  const [, day] = /^(\d{4}-\d\d-\d\d)(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d))?$/.exec(text) ?? [];
  const time = new Date(text);
  // Date takes 30 February for a day in March.
  if (day && !Number.isNaN(time.getTime()) && new Date(day).toISOString().startsWith(day)) return time;
  throw new InvalidArgumentError('Give a time with its zone, as in 2024-02-01T09:30:00Z.');
}
