import { Command, Option } from 'commander';
import { parseConnectTo } from './connect-to.js';
import { USAGE_EXIT_CODE, usageLine } from './failure.js';
import { type Flags, parseCount, parseSeconds, parseUser } from './flags.js';
import { fetchJob, type Job, listJob, parseJob, partsJob, planJob, signJob } from './jobs.js';
import { run } from './run.js';

/** The build defines it. */
declare const PACKAGE_VERSION: string;

export function createProgram(): Command {
  const program = new Command('imap-url')
    .description('Write what IMAP URLs name to standard output: a message, a part, or a list of URLs.')
    .version(PACKAGE_VERSION)
    .option('-u, --user <user[:password]>', 'log in; the password defaults to IMAP_URL_PASSWORD or a prompt', parseUser)
    .option('--oauth2-bearer <token>', 'log in with an OAuth 2 access token')
    .option('-o, --output <file>', 'write to a file, which appears only on success')
    .option('--decode', "undo a part's base64 or quoted-printable")
    .option('--cacert <file>', 'trust the certificate authorities in this PEM file')
    .option('-k, --insecure', "do not verify the server's certificate")
    .option('--ssl-reqd', 'fail unless the connection is encrypted')
    .option('--allow-cleartext', 'let a password or token go unencrypted')
    .option('--connect-to <host1:port1:host2:port2>', 'dial host2:port2 in place of host1:port1', parseConnectTo)
    .option('-m, --max-time <seconds>', 'limit the whole run', parseSeconds)
    .option('-v, --verbose', 'log each IMAP command to standard error')
    .option('-s, --silent', 'show neither progress nor errors')
    .option('-S, --show-error', 'show errors in spite of -s')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(`imap-url: ${usageLine(text)}\n`) })
    .exitOverride(({ exitCode }) => process.exit(exitCode && USAGE_EXIT_CODE));

  const subcommand = <Own>(name: string, description: string, job: Job<Own>): Command =>
    runs(program.command(name), job).description(description).option('--json', 'write one JSON value a line');

  subcommand('list', "list a server's mailboxes, or the messages of a mailbox or search", listJob)
    .addOption(new Option('--order <order>', 'which messages come first').choices(['oldest', 'newest']))
    .option('--offset <count>', 'entries to skip', parseCount)
    .option('--limit <count>', 'the most entries to list', parseCount);
  subcommand('parts', "show a message's MIME tree", partsJob);
  subcommand('plan', 'show the IMAP commands for a URL, without connecting', planJob);
  subcommand('parse', "show a URL's components, without connecting", parseJob);
  subcommand('sign', 'make a URLAUTH URL that others can fetch', signJob)
    .requiredOption('--access <access>', 'who may fetch it: user+NAME, submit+NAME, authuser or anonymous')
    .option('--expires <time>', 'when it stops working, such as 2030-01-31T12:00:00Z');
  return runs(program, fetchJob);
}

function runs<Own>(command: Command, job: Job<Own>): Command {
  return command
    .argument('<url...>', 'IMAP URLs; - reads them from standard input')
    .action((urls: string[]) => run(job, urls, command.optsWithGlobals<Flags & Own>()));
}
