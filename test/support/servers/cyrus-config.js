export function imapdConfig(home, { servername, mechanisms, certificate, hidden = [], saslauthd, config }) {
  const settings = {
    servername,
    configdirectory: `${home}/config`,
    defaultpartition: 'default',
    'partition-default': `${home}/spool`,
    // Personal mailboxes at the top level, with / between levels, as on Dovecot.
    altnamespace: 'yes',
    unixhierarchysep: 'yes',
    virtdomains: 'no',
    statuscache: 'no',
    skiplist_unsafe: 'yes',
    munge8bit: 'no',
    admins: 'cyrus',
    proxyservers: 'admin',
    submitservers: 'submit',
    allowanonymouslogin: 'yes',
    allowplaintext: 'yes',
    failedloginpause: '0',
    sasl_pwcheck_method: 'auxprop',
    sasl_auxprop_plugin: 'sasldb',
    sasl_sasldb_path: `${home}/sasldb`,
    ...(saslauthd && {
      sasl_pwcheck_method: 'saslauthd',
      sasl_saslauthd_path: saslauthd,
      sasl_sasldb_path: `${home}/no-sasldb`,
    }),
    sasl_mech_list: mechanisms.join(' '),
    ...(hidden.length > 0 && { suppress_capabilities: hidden.join(' ') }),
    ...(certificate && {
      tls_server_cert: certificate.certFile,
      tls_server_key: certificate.keyFile,
      tls_session_timeout: 0,
    }),
    ...(certificate && mechanisms.includes('EXTERNAL') && { tls_client_ca_file: certificate.certFile }),
  };
  return [...Object.entries(settings).map(([name, value]) => `${name}: ${value}`), config, ''].join('\n');
}

/** `loader` is a second IMAP service, where PLAIN works whatever the first one offers. */
export function masterConfig({ programs, serverFile, loaderFile, port, loaderPort, tlsPort }) {
  const service = (name, args, port) =>
    `  ${name} cmd="${programs}/imapd ${args}" listen="127.0.0.1:${port}" proto="tcp4"`;
  return `START {
  recover cmd="${programs}/ctl_cyrusdb -r -C ${loaderFile}"
}
SERVICES {
${service('imap', `-C ${serverFile}`, port)}
${service('loader', `-C ${loaderFile}`, loaderPort)}
${tlsPort ? service('imaps', `-s -C ${serverFile}`, tlsPort) : ''}
}
`;
}
