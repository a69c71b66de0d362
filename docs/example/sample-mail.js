import { createServer } from 'node:http';

const CHART = `<svg xmlns="http://www.w3.org/2000/svg" width="320" height="120" fill="#3b6fd4">
  <path d="M0 120V85h44v35zm55 0V70h44v50zm55 0V76h44v44zm55 0V45h44v75zm55 0V30h44v90zm55 0V5h44v115z"/></svg>`;

/** Stands for a sender's web site, so that the samples' links and images stay on this machine. */
export const createSenderSite = () =>
  createServer(({ url }, response) => {
    if (url === '/chart.svg') response.setHeader('Content-Type', 'image/svg+xml').end(CHART);
    else response.setHeader('Content-Type', 'text/plain').end('A link in a sample mail led here.');
  });

export function sample(from, subject, body, more) {
  const fields = {
    From: `${from} <${from.toLowerCase()}@example.org>`,
    To: 'you@example.org',
    Subject: subject,
    'MIME-Version': '1.0',
    'Content-Type': 'text/plain; charset=utf-8',
    ...more,
  };
  const header = Object.entries(fields).map(([name, value]) => `${name}: ${value}\n`);
  return `${header.join('')}\n${body}\n`;
}

const INVOICE = `--part

The sample invoice is attached.
--part
Content-Type: text/csv
Content-Disposition: attachment; filename=invoice.csv

item,price
Paper,4.50
--part--`;

const report = (site) => `<body style="font: 15px/1.5 sans-serif">
<h3>Six good weeks</h3>
<p>This sample is HTML. Its chart is on the sender's site, and loads only when you choose to show images.</p>
<p><img src="${site}/chart.svg" alt="A chart" width="320" height="120"></p>
<p><a href="${site}/report">Read the whole report</a></p>`;

const daysAgo = (days) => new Date(Date.now() - days * 86_400_000);

/** Enough mail for a second page. `site` is the address of the sender's site. */
export async function addSampleMail(server, site) {
  const seen = (days, ...flags) => ({ flags: ['\\Seen', ...flags], date: daysAgo(days) });
  for (let build = 1; build <= 56; build++) {
    const mail = sample('Builds', `Build ${build} passed`, `The log is at ${site}/${build}`);
    await server.append('INBOX', mail, seen(59 - build));
  }
  const greeting = sample('Office', '=?utf-8?q?Gr=C3=BC=C3=9Fe_aus_dem_B=C3=BCro?=', 'Search for Büro to find this.');
  await server.append('INBOX', greeting, seen(2, '\\Flagged'));
  const question = { To: 'reports@example.org', 'Message-ID': '<question@example.org>' };
  await server.append('Sent', sample('You', 'The weekly report', 'How are the figures?', question), seen(1));
  const invoice = { 'Content-Type': 'multipart/mixed; boundary=part' };
  await server.append('INBOX', sample('Billing', 'Your invoice', INVOICE, invoice));
  const answer = {
    Cc: 'Office <office@example.org>',
    'In-Reply-To': question['Message-ID'],
    'Content-Type': 'text/html; charset=utf-8',
  };
  await server.append('INBOX', sample('Reports', 'Re: The weekly report', report(site), answer));
  await server.append('INBOX', sample('Webmail', 'Welcome', 'Press Enter in the terminal, and new mail arrives here.'));
}
