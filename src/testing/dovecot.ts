import type { ChildProcess } from 'node:child_process';
import { chown, mkdir, rm } from 'node:fs/promises';
import { ImapUrlError } from '../errors.js';
import type { Certificate } from './certificate.js';
import {
  dovecotConfig,
  dovecotUsers,
  type Account,
  type DovecotSettings,
  type DovecotVersion,
} from './dovecot-config.js';
import { greetsOn, listenOnFreePorts, portReleased } from './listening.js';
import { runProgram } from './programs.js';
import type { Sandbox } from './sandbox.js';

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
    await portReleased(this.settings.port);
    await this.#start();
  }

  async #start(): Promise<void> {
    const { runDirectory, port } = this.settings;
    await rm(runDirectory, { recursive: true, force: true, maxRetries: 3 });
    this.#master = await this.#sandbox.start({
      name: 'Dovecot',
      command: [this.#executable, '-F', '-c', this.configFile],
      // Until Dovecot has logged its start, whatever answers on the port may be another server.
      isReady: async (log) => log.includes('starting up') && (await greetsOn(port)),
    });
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
