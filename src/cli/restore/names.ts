import type { MailboxEntry } from '../../lists/mailboxes.js';
import { UsageError } from '../errors/failure.js';
import { type Levels, normalizeLevels } from '../maildir/folder-names.js';
import { readLayout } from '../maildir/layout.js';
import { digest } from '../save/names.js';
import type { FoundMaildir } from './find-maildirs.js';

/** The others are views of mail that is kept elsewhere. */
const STORING_ROLES = ['sent', 'drafts', 'trash', 'junk', 'archive'];
/** What one server or another refuses in a level of a name, or takes for something else. */
const TROUBLESOME = /[./\\%*"<>|?:;^\p{Control}]|^[~# ]| $|^$/gu;

/** Where a restore goes. */
export interface Server {
  mailboxes: MailboxEntry[];
  prefix: string;
  delimiter: string | null;
  /** The URL's mailbox, which stands for the top. */
  base?: string;
}

export interface NamedMaildir {
  path: string;
  /** What `--map` calls it, such as `Work/2024`. */
  folder: string;
  /** The mailboxes that may hold its mail, the best first. The rest are where other runs may have put it. */
  names: [string, ...string[]];
  /** Names to try in turn if the server refuses the first. */
  substitutes: string[];
  /** Whether a level has the server's delimiter in it, which no name can. */
  isAltered: boolean;
}

/** Chooses each Maildir's mailbox: by a rule of `--map`, else by its role, else by its own name in the server's namespace. */
export async function nameMaildirs(
  top: string,
  maildirs: FoundMaildir[],
  server: Server,
  rules: string[] = [],
): Promise<NamedMaildir[]> {
  const { mailboxes, prefix, base } = server;
  const delimiter = server.delimiter ?? '/';
  const escaped = (level: string): string => (server.delimiter ? level.replaceAll(delimiter, '_') : level);
  const whole = (levels: Levels): Levels => (levels.length === 0 ? ['INBOX'] : normalizeLevels(levels));
  const layout = await readLayout(
    top,
    maildirs.map(({ levels }) => whole(levels)),
  );
  const unprefixed = (levels: Levels): Levels =>
    levels.length > layout.prefix.length && startsWith(levels, layout.prefix)
      ? levels.slice(layout.prefix.length)
      : levels;

  /** `head` is a name in the server's own terms, which may lie in another of its namespaces. */
  const nameOf = (head: string[], levels: Levels): string => {
    const all = whole([...head.flatMap((name) => name.split(delimiter)), ...levels.map(escaped)]);
    const name = all.join(delimiter);
    const isElsewhere = head.length > 0 && mailboxes.some((each) => each.name.split(delimiter)[0] === all[0]);
    return name === 'INBOX' || name.startsWith(prefix) || isElsewhere ? name : prefix + name;
  };

  const unused = new Set(rules);
  const named = maildirs.map(({ path, levels: given, literalLevels }): NamedMaildir => {
    const [full, own] = [whole(given), whole(unprefixed(whole(given)))];
    const start = base === undefined ? [] : [base];
    const isBase = base !== undefined && path === top;
    const below = isBase ? [] : own;
    const mapped = mappingOf(own, rules, 1) ?? mappingOf(full, rules, layout.prefix.length + 1);
    if (mapped) unused.delete(mapped.rule);
    const [role = '', roleLevels = []] =
      layout.roles.find(([role, levels]) => STORING_ROLES.includes(role) && startsWith(full, levels)) ?? [];
    const ofRole = base === undefined && mailboxes.find((mailbox) => mailbox.role === role);

    let [head, rest] = [start, below];
    if (mapped) [head, rest] = [[...start, mapped.to.replaceAll('/', delimiter)], mapped.rest];
    else if (ofRole) [head, rest] = [[ofRole.name], full.slice(roleLevels.length)];
    // Earlier releases went by neither roles nor namespaces.
    const literal = whole([...start, ...(isBase ? [] : literalLevels.map(escaped))]).join(delimiter);
    return {
      path,
      folder: own.join('/'),
      names: mapped ? [nameOf(head, rest)] : [nameOf(head, rest), nameOf(start, below), literal],
      substitutes: rest.length === 0 ? [] : substitutesFor(rest).map((levels) => nameOf(head, levels)),
      isAltered: rest.some((level) => level !== escaped(level)),
    };
  });
  for (const rule of unused) {
    const which = rules.length > 1 ? ` number ${rules.indexOf(rule) + 1}` : '';
    throw new UsageError(`--map${which} applies to no folder; write FROM=TO, with a name that --dry-run shows as FROM`);
  }
  return named;
}

/** The rule for a folder or else for its nearest parent, which must have `least` levels. A name may have a `=` in it. */
function mappingOf(
  levels: Levels,
  rules: string[],
  least: number,
): { rule: string; to: string; rest: Levels } | undefined {
  for (let count = levels.length; count >= least; count--) {
    const from = `${levels.slice(0, count).join('/').normalize()}=`;
    const rule = rules.findLast((each) => each.normalize().startsWith(from));
    const to = rule?.normalize().slice(from.length);
    if (rule && to) return { rule, to, rest: levels.slice(count) };
  }
  return undefined;
}

/** From the least change to the most. Some servers take no dots, and some no mailbox below one that holds mail. */
function substitutesFor(levels: Levels): Levels[] {
  const composed = levels.map((level) => level.normalize());
  const plain = composed.map((level) => level.replace(TROUBLESOME, '_'));
  const flat = plain.join('_');
  const ascii = `${flat.replace(/[^\w -]/g, '_').slice(0, 40)}-${digest(JSON.stringify(levels))}`;
  return [composed.map((level) => level.replaceAll('.', '_')), plain, [flat], [ascii]];
}

function startsWith(levels: Levels, start: Levels): boolean {
  return start.every((level, index) => level === levels[index]);
}
