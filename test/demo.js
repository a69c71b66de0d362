// npm run demo -- [URL]
import { createResolver, ImapUrlError } from 'imap-url';
import { startServer } from './support/servers/index.js';

const HOSTS = ['minbari.example.org', 'psicorp.example.org'];
const EXAMPLES = [
  'imap://minbari.example.org/gray-council;UIDVALIDITY=385759045/;UID=20/;PARTIAL=0.1024',
  'imap://psicorp.example.org/~peter/%E6%97%A5%E6%9C%AC%E8%AA%9E/%E5%8F%B0%E5%8C%97',
  'imap://;AUTH=PLAIN@minbari.example.org/gray-council/;uid=20/;section=1.2',
  'imap://;AUTH=*@minbari.example.org/gray%20council?SUBJECT%20shadows',
  'imap://john;AUTH=*@minbari.example.org/babylon5/personel?charset%20UTF-8%20SUBJECT%20%7B14+%7D%0D%0A%D0%98%D0%B2%D0%B0%D0%BD%D0%BE%D0%B2%D0%B0',
  'imap://john@minbari.example.org/',
  'imap://minbari.example.org/gray-council;UIDVALIDITY=1/;UID=20',
];
const SHOWN_LINES = 6;

const given = process.argv.slice(2);
const server = await startServer({ kind: 'dovecot', mechanisms: ['PLAIN', 'DIGEST-MD5', 'ANONYMOUS'] });
const indent = (mark, text) =>
  console.log(
    text
      .split(/\r?\n/)
      .map((line) => `  ${mark} ${line.replace(/(?!\t)\p{Control}/gu, '\ufffd')}`)
      .join('\n'),
  );

// The demo's hosts lead to its own Dovecot. Any other host in a URL that you give is dialled as it is.
const hosts = [...HOSTS, 'localhost'];
const options = {
  connectTo: Object.fromEntries(hosts.map((host) => [`${host}:143`, `127.0.0.1:${server.port}`])),
  credentials: hosts.flatMap((host) =>
    ['lennier', 'john', 'alice'].map((user) => ({ host, port: 143, user, password: server.passwords[user] })),
  ),
  logger: { debug: ({ command }) => command && indent('>', command), warn() {} },
};

try {
  console.log(`Dovecot runs on 127.0.0.1:${server.port}, and stands in for ${hosts.join(', ')}.`);
  for (const url of given.length > 0 ? given : EXAMPLES) {
    console.log(`\n${given.length > 0 ? 'Your URL' : url}`);
    // A resolver for each URL, so that each shows its login too.
    const resolver = createResolver(options);
    try {
      const bytes = await resolver.resolve(url);
      const lines = bytes.toString().trimEnd().split('\r\n');
      const shown = given.length > 0 ? lines : lines.slice(0, SHOWN_LINES);
      indent('=', `${bytes.length} bytes`);
      indent('|', [...shown, ...(shown.length < lines.length ? ['...'] : [])].join('\n'));
    } catch (error) {
      if (!(error instanceof ImapUrlError)) throw error;
      indent('!', `${error.code}: ${error.message}`);
      if (given.length > 0 || error.code !== 'STALE_URL') process.exitCode = 1;
    }
    await resolver.close();
  }
} finally {
  await server.stop();
}
