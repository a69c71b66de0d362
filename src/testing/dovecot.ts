import type { ChildProcess } from 'node:child_process';
import { chown, mkdir, rm } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { ImapUrlError } from '../errors.js';
import type { Certificate } from './certificate.js';
import {
  dovecotConfig,
  dovecotUsers,
  type Account,
  type DovecotSettings,
  type DovecotVersion,
} from './dovecot-config.js';
import { awaitGreeting, listenOnFreePorts } from './listening.js';
import { runProgram, searchPath } from './programs.js';
import { isRunning, type Sandbox } from './sandbox.js';

const START_TIMEOUT = 30_000;

export interface Launch {
  executable: string;
  users: Record<string, string>;
  mechanisms: string[];
  certificate?: Certificate;
  /** Text to follow the base configuration. */
  config: (settings: DovecotSettings) => string;
}

/** One Dovecot master process and its children. */
export class Dovecot {
  readonly settings: DovecotSettings;
  readonly configFile: string;
  readonly #sandbox: Sandbox;
  readonly #executable: string;
  #master?: ChildProcess;

  /**
   * Starts `server` as asked. Mail is loaded with PLAIN, and Dovecot has one list of mechanisms for all of its
   * ports: so where the list lacks PLAIN, `loader` is a second Dovecot over the same mail.
   */
  static async launch(sandbox: Sandbox, launch: Launch): Promise<{ server: Dovecot; loader: Dovecot }> {
    const { executable, users, certificate } = launch;
    const [version, account] = await Promise.all([versionOf(executable), serviceAccount()]);
    const homes = sandbox.path('homes');
    await mkdir(homes);
    await chown(homes, account.uid, account.gid);
    const usersFile = sandbox.write('users', dovecotUsers(users, account, homes));
    const common = { version, account, usersFile, certificate, logFile: sandbox.logFile };

    const start = (name: string, mechanisms: string[]): Promise<Dovecot> =>
      listenOnFreePorts(certificate ? 2 : 1, async ([port = 0, tlsPort = 0]) => {
        const settings = { ...common, runDirectory: sandbox.path(name), mechanisms, port, tlsPort };
        const dovecot = new Dovecot(sandbox, launch, settings);
        await dovecot.#start();
        return dovecot;
      });
    const server = await start('server', launch.mechanisms);
    const hasPlain = launch.mechanisms.some((name) => name.toUpperCase() === 'PLAIN');
    return { server, loader: hasPlain ? server : await start('loader', ['PLAIN']) };
  }

  private constructor(sandbox: Sandbox, { executable, config }: Launch, settings: DovecotSettings) {
    this.#sandbox = sandbox;
    this.#executable = executable;
    this.settings = settings;
    this.configFile = sandbox.write(`${settings.port}.conf`, `${dovecotConfig(settings)}\n${config(settings)}\n`);
  }

  /** Drops every connection, and comes back on the same ports with the same mail. */
  async restart(): Promise<void> {
    await this.#sandbox.kill(this.#master!);
    // The ports are free only once the last child has gone.
    while (await awaitGreeting(this.settings.port, START_TIMEOUT)) await sleep(5);
    await this.#start();
  }

  async #start(): Promise<void> {
    const sandbox = this.#sandbox;
    await rm(this.settings.runDirectory, { recursive: true, force: true, maxRetries: 3 });
    const logStart = sandbox.log().length;
    const log = (): string => sandbox.log().slice(logStart);
    const master = await sandbox.start(this.#executable, ['-F', '-c', this.configFile], { PATH: searchPath() });
    this.#master = master;

    const deadline = Date.now() + START_TIMEOUT;
    while (isRunning(master) && !log().includes('Fatal:') && Date.now() < deadline) {
      // Until Dovecot has logged its start, whatever answers on the port may be another server.
      if (log().includes('starting up') && (await awaitGreeting(this.settings.port, 1000))) return;
      await sleep(10);
    }
    await sandbox.kill(master);
    throw new ImapUrlError('CONNECTION_FAILED', `Dovecot did not start. Its log:\n${log().trimEnd()}`);
  }
}

async function versionOf(executable: string): Promise<DovecotVersion> {
  const version = await runProgram(executable, ['--version'], 'dovecot-imapd');
  if (version.startsWith('2.3.')) return '2.3';
  if (version.startsWith('2.4.')) return '2.4';
  throw new ImapUrlError('UNSUPPORTED', `${executable} is version ${version}. Install Dovecot 2.3 or 2.4.`);
}

/** Dovecot refuses to handle logins or mail as root. */
async function serviceAccount(): Promise<Account> {
  const who = process.getuid?.() === 0 ? ['nobody'] : [];
  const id = (flag: string): Promise<string> => runProgram('id', [flag, ...who], 'coreutils');
  const [user, group, uid, gid] = await Promise.all([id('-un'), id('-gn'), id('-u'), id('-g')]);
  return { user, group, uid: Number(uid), gid: Number(gid) };
}
