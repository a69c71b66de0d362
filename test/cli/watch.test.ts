import { expect, test } from 'vitest';
import { plainMessage } from '../support/messages.js';
import { useServer } from '../support/suite.js';
import { eventually, fails, inShell, output, start } from './command.js';

const suite = useServer({ fixtures: false });

test('--json tells of every event, and bare URLs only of new mail unless --kind asks for more', async () => {
  const { name, url, urls } = await suite.mailbox([plainMessage('first')]);
  const watch = (...args) => start(['watch', '--after', 'start', '--interval', '0.2', ...args, url]);
  const all = [
    watch('--json', '--limit', '4'),
    watch('--limit', '2'),
    watch('--kind', 'added', '--kind', 'removed', '--limit', '3'),
  ];
  for (const child of all) await child.shows(/UID=2/);
  // With this flag set already, a look in the middle of the expunge finds no further change.
  await output(['flag', '--add', 'deleted', urls[0]]);
  await all[0].shows(/changed/);
  await suite.expunge(name, 2);
  await all[0].shows(/removed/);
  await all[2].shows(/UID=2\n.*UID=2\n/);
  const second = await suite.server.append(name, plainMessage('second'));

  const [json, added, chosen] = await Promise.all(all.map(({ ended }) => ended));
  expect(
    json.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { kind: 'added', url: urls[0], uid: 2 },
    { kind: 'changed', url: urls[0], flags: ['\\Deleted'] },
    { kind: 'removed', url: urls[0] },
    { kind: 'added', url: second },
  ]);
  expect(added).toMatchObject({ status: 0, stdout: `${urls[0]}\n${second}\n`, stderr: '' });
  expect(chosen.stdout).toBe(`${urls[0]}\n${urls[0]}\n${second}\n`);
});

test('it pipes into move, which acts on each message as it comes', async () => {
  const [{ name, url, urls }, done] = [await suite.mailbox([plainMessage('invoice 0')]), await suite.mailbox()];
  const child = inShell(
    `imap_url watch --after '${urls[0]}' --subject invoice --limit 2 '${url}' | imap_url move - '${done.url}'`,
  );
  for (const subject of ['advert', 'invoice 1']) await suite.server.append(name, plainMessage(subject));
  await eventually(async () => expect(await suite.resolver.count(done.url)).toBe(1));
  await suite.server.append(name, plainMessage('invoice 2'));
  expect(await child.ended).toMatchObject({ status: 0, stderr: '' });
  expect([await suite.resolver.count(url), await suite.resolver.count(done.url)]).toEqual([2, 2]);
});

test("its errors are in the command's words", async () => {
  const inbox = `${suite.server.url}/INBOX`;
  await Promise.all([
    fails(['watch', suite.server.url], 3, /"imap-url watch" takes/),
    fails(['watch', '--interval', '0', inbox], 2, /: --interval must/),
    fails(['watch', '--kind', 'new', inbox], 2, /added, changed, removed/),
    fails(['watch', `${inbox}x`], 30, /MAILBOX_NOT_FOUND/),
  ]);
});
