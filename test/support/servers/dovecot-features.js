import { SERVICE_HOST } from './kerberos.js';

// Dovecot 2.3 can replace its list, but not take one item out of it.
const CAPABILITIES_WITHOUT_BINARY =
  'IMAP4rev1 SASL-IR LOGIN-REFERRALS ID ENABLE IDLE SORT MULTIAPPEND UNSELECT CHILDREN NAMESPACE UIDPLUS ' +
  'LIST-EXTENDED CONDSTORE QRESYNC ESEARCH ESORT SEARCHRES WITHIN LIST-STATUS MOVE LITERAL+';

/** Configuration for each feature beyond the kit's, in both of Dovecot's formats. */
export const dovecotFeatures = {
  2.3: {
    // A mailbox name may begin with ~ only as the prefix of a namespace.
    peter: () => `namespace peter {
  prefix = ~peter/
  separator = /
  list = children
  location = mdbox:~/peter
}`,
    master: (usersFile) => `passdb {
  driver = passwd-file
  master = yes
  args = ${usersFile}
  result_success = continue
}`,
    external: (caFile) => `ssl_ca = <${caFile}
ssl_verify_client_cert = yes
ssl_require_crl = no
auth_ssl_username_from_cert = yes
passdb {
  driver = static
  mechanisms = external
  args = nopassword=y
}`,
    gssapi: ({ config, keytab }) => `import_environment = KRB5_CONFIG=${config} KRB5RCACHETYPE=none
auth_krb5_keytab = ${keytab}
auth_gssapi_hostname = ${SERVICE_HOST}
auth_username_format = %Ln`,
    urlauth: (port) => `imap_urlauth_host = localhost
imap_urlauth_port = ${port}
mail_attribute_dict = file:%h/attributes
service imap-urlauth-login {
  chroot =
}`,
    capabilities: (list) => `imap_capability = ${list.join(' ')}`,
    reuse: () => 'service imap {\nservice_count = 0\n}',
    noBinary: () => `imap_capability = ${CAPABILITIES_WITHOUT_BINARY}`,
  },

  2.4: {
    peter: () => `namespace peter {
  prefix = ~peter/
  separator = /
  list = children
  mail_path = ~/peter
}`,
    master: (usersFile) => `passdb masters {
  driver = passwd-file
  master = yes
  passwd_file_path = ${usersFile}
  result_success = continue
}`,
    external: (caFile) => `ssl_server_ca_file = ${caFile}
ssl_server_request_client_cert = yes
ssl_server_require_crl = no
auth_ssl_username_from_cert = yes
passdb external {
  driver = static
  mechanisms_filter = external
  fields {
    nopassword = yes
  }
}`,
    gssapi: ({ config, keytab }) => `import_environment {
  KRB5_CONFIG = ${config}
  KRB5RCACHETYPE = none
}
auth_krb5_keytab = ${keytab}
auth_gssapi_hostname = ${SERVICE_HOST}
auth_username_format = %{user | username | lower}`,
    urlauth: (port) => `imap_urlauth_host = localhost
imap_urlauth_port = ${port}
# 2.4.1 has the commands, and does not list them by itself.
imap_capability {
  URLAUTH = yes
  "URLAUTH=BINARY" = yes
}
mail_attribute {
  dict file {
    path = %{home}/attributes
  }
}
service imap-urlauth-login {
  chroot =
}`,
    reuse: () => 'service imap {\nrestart_request_count = unlimited\n}',
    capabilities: (list) => `imap_capability = ${list.join(' ')}`,
    noBinary: () => 'imap_capability {\n  BINARY = no\n}',
  },
};

/** Dovecot 2.3 has COMPRESS only with this. */
export const ZLIB_PLUGIN = 'protocol imap {\nmail_plugins = zlib imap_zlib\n}';
