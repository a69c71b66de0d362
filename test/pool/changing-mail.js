/** The mailboxes of the simulated server that can be changed: `from` starts with 50 messages, and `to` with none. */
export class ChangingMail {
  #accounts = new Map();

  /** Each mailbox is a map from UID to `{ id, flags }`, where the id is the first UID that the message had. */
  of(user, port) {
    const filled = () => new Map(Array.from({ length: 50 }, (_, index) => [index + 1, { id: index + 1, flags: '' }]));
    if (!this.#accounts.has(user + port)) this.#accounts.set(user + port, { from: filled(), to: new Map() });
    return this.#accounts.get(user + port);
  }

  /** Nothing for a command that is not about these mailboxes. */
  reply(name, rest, peer) {
    const boxes = this.of(peer.user, peer.socket.port);
    const [first, ...words] = rest.split(' ');
    if (name === 'UNSELECT') return ((peer.mailbox = undefined), ['$ OK Left']);
    if (name === 'STATUS') return [`* STATUS to (UIDVALIDITY 7 UIDNEXT ${boxes.to.size + 1})`, '$ OK Told'];
    if (/^(?:EXAMINE|SELECT)$/.test(name) && boxes[first]) {
      peer.mailbox = first;
      return [
        `* ${boxes[first].size} EXISTS`,
        '* OK [UIDVALIDITY 7] Valid',
        `$ OK [READ-${name === 'SELECT' ? 'WRITE' : 'ONLY'}] Opened`,
      ];
    }
    const box = name.startsWith('UID') && boxes[peer.mailbox];
    if (!box) return undefined;
    const runs = (/\d[\d:,*]*/.exec(rest)?.[0] ?? '1:*')
      .replace('*', '99')
      .split(',')
      .map((run) => run.split(':'));
    const named = [...box].filter(([uid]) => runs.some((run) => uid >= +run[0] && uid <= +run.at(-1)));
    if (name === 'UID SEARCH') return [['* SEARCH', ...named.map(([uid]) => uid)].join(' '), '$ OK Searched'];
    if (name === 'UID FETCH') {
      const items = ({ id, flags }) =>
        `FLAGS (${flags}) RFC822.SIZE 9 INTERNALDATE "01-Feb-2024 10:00:00 +0000" BODY[]<0> "mail ${1000 + id}"`;
      return [...named.map(([uid, message]) => `* ${uid} FETCH (UID ${uid} ${items(message)})`), '$ OK Fetched'];
    }
    for (const [uid, message] of named) {
      if (name === 'UID STORE') message.flags = words[0].startsWith('+') ? words[1].slice(1, -1) : '';
      if (name === 'UID EXPUNGE' && message.flags === '\\Deleted') box.delete(uid);
      if (name === 'UID COPY') boxes.to.set(boxes.to.size + 1, { ...message });
    }
    const copies = name === 'UID COPY' && named.length > 0 && `${boxes.to.size - named.length + 1}:${boxes.to.size}`;
    return [copies ? `$ OK [COPYUID 7 ${named.map(([uid]) => uid)} ${copies}] Copied` : '$ OK Done'];
  }
}
