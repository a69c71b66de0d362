import { chmodSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import * as internal from '#testing-internals';
import { imapdConfig, masterConfig } from './cyrus-config.js';
import { mailboxNamesOf } from './fixtures.js';
import { quoteMailbox, withSession } from './imap-session.js';
import { installed, libraryPath } from './install/cache.js';
import { run } from './run.js';
import { withSystemAccounts } from './system-accounts.js';

const ADMINISTRATOR = ['cyrus', 'cyrus-password'];

export async function launchCyrus(sandbox, options) {
  const { users, certificate, kerberos, capabilities, binary, fixtures, hashed } = options;
  const root = installed('cyrus');
  const programs = `${root}/usr/lib/cyrus/bin`;
  const home = sandbox.path('cyrus');
  if (certificate) chmodSync(certificate.keyFile, 0o644);
  const env = {
    LD_LIBRARY_PATH: libraryPath(root, 'cyrus'),
    CYRUS_USER: 'nobody',
    ...(kerberos && { KRB5_CONFIG: kerberos.config, KRB5_KTNAME: kerberos.keytab, KRB5RCACHETYPE: 'none' }),
  };
  const loaderFile = sandbox.path('loader.conf');
  const serverFile = sandbox.path('imapd.conf');

  let master;
  const start = async ([port, loaderPort, tlsPort]) => {
    const services = masterConfig({ programs, serverFile, loaderFile, port, loaderPort, tlsPort });
    const args = ['-D', '-C', loaderFile, '-M', sandbox.write('cyrus.conf', services), '-p', `${home}/master.pid`];
    // Cyrus logs only to syslog.
    const isReady = () => internal.greetsOn(loaderPort);
    master = await sandbox.start({ name: 'Cyrus', command: [`${programs}/master`, ...args], env, isReady });
  };
  const { ports, servername } = await internal.listenOnFreePorts(certificate ? 3 : 2, async (ports) => {
    // GENURLAUTH compares this with a URL's host and port together.
    const servername = `localhost:${ports[0]}`;
    await createHome(home, servername, [ADMINISTRATOR, ...Object.entries(users)]);
    sandbox.write('loader.conf', imapdConfig(home, { servername, mechanisms: ['PLAIN'] }));
    await start(ports);
    return { ports, servername };
  });
  const loader = { host: '127.0.0.1', port: ports[1] };
  const administer = (work) => withSession(loader, ...ADMINISTRATOR, work);

  const offered = await administer(async (run) => {
    for (const user of Object.keys(users)) await run(`CREATE ${quoteMailbox(`user/${user}`)}`);
    // Anonymous may have no INBOX and may create nothing, but LOCALCREATE can force mailboxes on it, parents first.
    for (const name of fixtures ? withParents(mailboxNamesOf('anonymous')) : []) {
      await run(`LOCALCREATE ${quoteMailbox(`user/anonymous/${name}`)}`);
    }
    return /^\* CAPABILITY (.*)/.exec(await run('CAPABILITY'))[1].split(' ');
  });
  // Cyrus can hide capabilities but not add any. It reads this file at the first connection.
  const hidden = offered.filter((name) =>
    capabilities ? !capabilities.includes(name) : name === 'BINARY' && binary === false,
  );
  const saslauthd = hashed && (await startSaslauthd(sandbox, users));
  sandbox.write('imapd.conf', imapdConfig(home, { ...options, servername, hidden, saslauthd }));

  return {
    port: ports[0],
    tlsPort: ports[2],
    loader,
    async restart() {
      await sandbox.kill(master);
      await internal.portReleased(ports[0]);
      await start(ports);
    },
    async setUidValidity(owners, mailbox, uidValidity) {
      for (const user of owners) {
        const status = await withSession(loader, user, users[user] ?? 'any', (run) =>
          run(`STATUS ${quoteMailbox(mailbox)} (MAILBOXID)`),
        );
        const [, id] = /MAILBOXID \((\w+)\)/.exec(status);
        writeUidValidity(`${home}/spool/uuid/${id[0]}/${id[1]}/${id}/cyrus.index`, uidValidity);
      }
    },
  };
}

/** Cyrus's own database holds passwords as they are. This checks them against hashes. Gives its socket. */
async function startSaslauthd(sandbox, users) {
  const isolated = await withSystemAccounts(sandbox, users);
  const socket = sandbox.path('run/mux');
  const command = isolated(['saslauthd', '-d', '-a', 'shadow', '-n', '1', '-m', sandbox.path('run')]);
  await sandbox.start({ name: 'saslauthd', command, isReady: () => existsSync(socket) });
  return socket;
}

function withParents(names) {
  return new Set(
    names.flatMap((name) => name.split('/').map((_, depth, levels) => levels.slice(0, depth + 1).join('/'))),
  );
}

async function createHome(home, realm, accounts) {
  for (const folder of ['config/db', 'config/socket', 'spool']) mkdirSync(`${home}/${folder}`, { recursive: true });
  for (const [user, password] of accounts) {
    await run(['saslpasswd2', '-p', '-c', '-f', `${home}/sasldb`, '-u', realm, user], { input: password });
  }
  await run(['chown', '-R', 'nobody:', home]);
}

/** Cyrus has no command for this, so the index's header is edited. The header ends with its own CRC. */
function writeUidValidity(indexFile, uidValidity) {
  const index = readFileSync(indexFile);
  const crcOffset = index.readUInt32BE(12) - 4;
  index.writeUInt32BE(uidValidity, 44);
  index.writeUInt32BE(crc32(index.subarray(0, crcOffset)), crcOffset);
  writeFileSync(indexFile, index, { flag: 'r+' });
}
