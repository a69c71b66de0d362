import type { Certificate } from './certificate.js';

/** The two configuration formats. */
export type DovecotVersion = '2.3' | '2.4';

/** The system account that Dovecot's processes run as, and that owns the mail. */
export interface Account {
  user: string;
  group: string;
  uid: number;
  gid: number;
}

export interface DovecotSettings {
  version: DovecotVersion;
  account: Account;
  runDirectory: string;
  logFile: string;
  usersFile: string;
  mechanisms: string[];
  port: number;
  /** 0 for none. */
  tlsPort: number;
  certificate: Certificate | undefined;
}

export function dovecotConfig(settings: DovecotSettings): string {
  const { version, account, runDirectory, logFile, mechanisms, port, tlsPort, certificate } = settings;
  return `${version === '2.3' ? only23(settings) : only24(settings)}
protocols = imap
listen = 127.0.0.1
base_dir = ${runDirectory}
state_dir = ${runDirectory}
log_path = ${logFile}
ssl = ${certificate ? 'yes' : 'no'}

default_login_user = ${account.user}
default_internal_user = ${account.user}
default_internal_group = ${account.group}
default_vsz_limit = 4G
first_valid_uid = 1
first_valid_gid = 0

auth_mechanisms = ${mechanisms.join(' ')}
auth_username_chars =
auth_failure_delay = 0

mail_fsync = never
# A message is then stored as it is sent, and needs no conversion when read.
mail_save_crlf = yes
namespace inbox {
  inbox = yes
  separator = /
}

# Only root may chroot.
service anvil {
  chroot =
  unix_listener anvil-auth-penalty {
    mode = 0
  }
}
service imap-login {
  chroot =
  ${version === '2.3' ? 'service_count = 0' : 'restart_request_count = unlimited'}
  process_min_avail = 1
  inet_listener imap {
    port = ${port}
  }
  inet_listener imaps {
    port = ${tlsPort}
  }
}
`;
}

function only23({ usersFile, mechanisms, certificate }: DovecotSettings): string {
  return `mail_location = mdbox:~/mail
passdb {
  # Or a password would pass for an access token, which it does not in 2.4.
  mechanisms = none ${mechanisms.filter((name) => !/oauth/i.test(name)).join(' ')}
  driver = passwd-file
  args = ${usersFile}
}
userdb {
  driver = passwd-file
  args = ${usersFile}
}
${certificate ? `ssl_cert = <${certificate.certFile}\nssl_key = <${certificate.keyFile}` : ''}`;
}

function only24({ usersFile, certificate }: DovecotSettings): string {
  return `dovecot_config_version = 2.4.0
dovecot_storage_version = 2.4.0
mail_driver = mdbox
mail_path = ~/mail
passdb passwd-file {
  passwd_file_path = ${usersFile}
}
userdb passwd-file {
  passwd_file_path = ${usersFile}
}
${certificate ? `ssl_server_cert_file = ${certificate.certFile}\nssl_server_key_file = ${certificate.keyFile}` : ''}`;
}

/** The passwd-file. Base64 lets a password hold any character; `anonymous` takes any password unless given one. */
export function dovecotUsers(users: Record<string, string>, { uid, gid }: Account, homes: string): string {
  return Object.entries<string | undefined>({ anonymous: undefined, ...users })
    .map(([name, password], index) => {
      const secret = password === undefined ? '' : `{PLAIN.B64}${Buffer.from(password).toString('base64')}`;
      const fields = password === undefined ? 'nodelay=y nopassword=y' : 'nodelay=y';
      // Dovecot looks a name up with its ASCII letters in lower case.
      const key = name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
      return `${key}:${secret}:${uid}:${gid}::${homes}/${index}::${fields}\n`;
    })
    .join('');
}
