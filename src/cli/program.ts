import { Command, Option } from 'commander';
import { ImapUrlError } from '../errors.js';
import { addChanges } from './change/commands.js';
import { USAGE_EXIT_CODE, UsageError, usageLine } from './errors/failure.js';
import { insteadOfRequest, suggestion } from './errors/suggestion.js';
import { parseConnectTo } from './input/connect-to.js';
import { addTo, type Flags, parseCount, parseSeconds, parseUser } from './input/flag-values.js';
import { addSearchFlags } from './input/search-flags.js';
import type { Job } from './job.js';
import { run } from './run.js';

/** The build defines it. */
declare const PACKAGE_VERSION: string;

const fetchJob: Job<unknown> = {
  downloads: true,
  output: ({ resolver, url, options }) => resolver.stream(url, options),
};

export function createProgram(): Command {
  const slip = (): string | undefined => {
    const names = program.commands.map((command) => command.name());
    return suggestion(program.args[0], names);
  };
  const program: Command = new Command('imap-url')
    .description('Write what IMAP URLs name to standard output: a message, a part, or a list of URLs.')
    .version(PACKAGE_VERSION)
    .option('-u, --user <user[:password]>', 'log in; the password defaults to IMAP_URL_PASSWORD or a prompt', parseUser)
    .option('--oauth2-bearer <token>', 'log in with an OAuth 2 access token')
    .option('-o, --output <file>', 'write to a file, which appears only on success; several pair with the URLs', addTo)
    .option(
      '-T, --upload-file <file>',
      "store a file in the URL's mailbox as a read message; not with a subcommand",
      addTo,
    )
    .option('--decode', "undo a part's base64 or quoted-printable")
    .option('--cacert <file>', 'trust the certificate authorities in this PEM file')
    .option('-k, --insecure', "do not verify the server's certificate")
    .option('--ssl-reqd', 'fail unless the connection is encrypted')
    .option('--allow-cleartext', 'let a password or token go unencrypted')
    .option('--connect-to <host1:port1:host2:port2>', 'dial host2:port2 in place of host1:port1', parseConnectTo)
    .option('-x, --proxy <url>', 'dial through socks5://HOST:PORT or http://HOST:PORT')
    .option('-m, --max-time <seconds>', 'limit the whole run', parseSeconds)
    .option('-v, --verbose', 'log each IMAP command to standard error')
    .option('-s, --silent', 'show neither progress nor errors')
    .option('-S, --show-error', 'show errors in spite of -s')
    .addOption(new Option('-X, --request <command>').hideHelp())
    .on('option:request', (command: string) => program.error(insteadOfRequest(command)))
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(`imap-url: ${slip() ?? usageLine(text)}\n`) })
    .exitOverride(({ exitCode }) => process.exit(exitCode && USAGE_EXIT_CODE));
  addSubcommands(program);
  addChanges(program);
  program.hook('preAction', (_, command) => {
    if (command !== program && program.opts<Flags>().uploadFile) throw new UsageError('-T goes with no subcommand');
  });
  return takesUrls(program, async (urls, flags) => {
    const meant = slip();
    if (meant) throw new ImapUrlError('INVALID_URL', meant);
    if (!flags.uploadFile) return run(fetchJob, urls, flags);
    if (urls.length > 1 || flags.output) throw new UsageError('-T takes one URL, and no -o');
    // curl marks what it uploads as read.
    return (await import('./subcommands/append.js')).append([...flags.uploadFile, ...urls], {
      ...flags,
      flag: ['\\Seen'],
    });
  });
}

/** Each one's code is loaded only when it runs. */
function addSubcommands(program: Command): void {
  const add = <Own>(name: string, description: string, action: Action<Own>): Command =>
    takesUrls(program.command(name), action).description(description).option('--json', 'write one JSON value a line');
  const addJob = <Own>(name: string, description: string, load: () => Promise<{ job: Job<Own> }>): Command =>
    add<Own>(name, description, async (urls, flags) => run((await load()).job, urls, flags));

  const read = addJob('read', "show messages' headers, text and attachments", () => import('./subcommands/read.js'));
  const save = add(
    'save',
    'save messages as .eml files, a Maildir or an mbox, or save their attachments',
    async (urls, flags) => (await import('./subcommands/save.js')).save(urls, flags),
  )
    .option('--output-dir <folder>', 'write a file for each message, unless an earlier run has')
    .option('--attachments', 'write the decoded attachments in place of the messages')
    .option('--exclude <mailbox>', "leave out an account's mailbox, by its name or role, and those below it", addTo)
    .addOption(
      new Option('--maildir <folder>', 'keep a backup, with folders, flags and times').conflicts([
        'outputDir',
        'attachments',
        'mbox',
      ]),
    )
    .addOption(new Option('--mbox <file>', 'write one mboxrd file').conflicts(['outputDir', 'attachments', 'json']));
  const list = addJob('list', "list a server's mailboxes, or messages", () => import('./subcommands/list.js'))
    .addOption(new Option('--urls', 'write one URL a line').conflicts(['json', 'counts', 'preview']))
    .option('--counts', "count each mailbox's messages, and the unread ones")
    .option('--preview', "show the start of each message's text, and whether it has an attachment")
    .addOption(new Option('--sort <key>', 'sort messages').choices(['date', 'arrival', 'from', 'subject', 'size']))
    .addOption(new Option('--order <order>', 'which messages come first').choices(['oldest', 'newest']))
    .option('--offset <count>', 'entries to skip', parseCount)
    .option('--limit <count>', 'the most entries to list', parseCount);
  const search = addJob(
    'search',
    "find messages in all of an account's mailboxes",
    () => import('./subcommands/search.js'),
  )
    .addOption(new Option('--urls', 'write one URL a line').conflicts(['json', 'preview']))
    .option('--preview', "show the start of each message's text, and whether it has an attachment")
    .option('--limit <count>', 'list only so many of the newest', parseCount);
  const count = addJob('count', 'count the messages of a mailbox or search', () => import('./subcommands/count.js'));
  for (const command of [read, save, list, search, count]) addSearchFlags(command);

  addJob('parts', "show a message's MIME tree", () => import('./subcommands/parts.js'));
  addJob('plan', 'show the IMAP commands for a URL, without connecting', () => import('./subcommands/plan.js'));
  addJob('parse', "show a URL's components, without connecting", () => import('./subcommands/parse.js'));
  addJob('sign', 'make a URLAUTH URL that others can fetch', () => import('./subcommands/sign.js'))
    .requiredOption('--access <access>', 'who may fetch it: user+NAME, submit+NAME, authuser or anonymous')
    .option('--expires <time>', 'when it stops working, such as 2030-01-31T12:00:00Z');
}

type Action<Own> = (urls: string[], flags: Flags & Own) => Promise<void>;

function takesUrls<Own>(command: Command, action: Action<Own>): Command {
  return command
    .argument('<url...>', 'IMAP URLs; - reads them from standard input')
    .action((urls: string[]) => action(urls, command.optsWithGlobals<Flags & Own>()));
}
