// What the tests of changes do on the wire between the library and a real server.

export const cut = ({ client }) => client.destroy();

/** For `atFirst`: the server does it all, and the client hears nothing. */
export const losingReply = (end) => (link, tag, chunk) => {
  let heard = '';
  link.upstream.removeAllListeners('data').on('data', (reply) => (heard += reply).includes(`${tag} OK`) && end(link));
  link.upstream.write(chunk);
};

export function wireHelpers(suite) {
  return {
    counts: (...boxes) => Promise.all(boxes.map(({ url }) => suite.resolver.count(url))),
    sent: (name) => suite.proxy.commands().filter((command) => command.startsWith(name)).length,
    /** Has `act(link, tag, chunk)` take the place of the first flight that holds the command. */
    atFirst(name, act) {
      let isDone = false;
      suite.proxy.intercept = (chunk, link) => {
        const tag = !isDone && new RegExp(`^(\\w+) ${name}`, 'm').exec(chunk)?.[1];
        isDone ||= Boolean(tag);
        return tag ? act(link, tag, chunk) : link.upstream.write(chunk);
      };
    },
  };
}

/** Cuts a byte string into whole commands or replies, each with its literals, and gives what is left over last. */
export function frames(text) {
  const whole = [];
  let [start, at] = [0, 0];
  for (let end; (end = text.indexOf('\r\n', at)) >= 0;) {
    const line = text.slice(at, end);
    const isStatus = at === start && /^\S+ (?:OK|NO|BAD|BYE) /.test(line);
    const count = isStatus ? undefined : /\{(\d+)\+?\}$/.exec(line)?.[1];
    at = end + 2 + Number(count ?? 0);
    if (count === undefined) whole.push(text.slice(start, (start = at)));
  }
  return [...whole, text.slice(start)];
}

/**
 * Makes a real server lie. `decide(command)` gets each command without its tag, and may be async. It may give `run`, the
 * command to run in its place, `answer`, the status to give for it, and `cut`, to hang up 'before' it or 'after' it.
 * No literal may wait for the server.
 */
export function misbehave(proxy, decide) {
  proxy.intercept = async (chunk, link) => {
    const commands = frames((link.unsent ?? '') + chunk.toString('latin1'));
    link.unsent = commands.pop();
    for (const whole of commands) {
      const [, tag, command] = /^(\S+) ?([^]*)\r\n$/.exec(whole);
      const { run, ...fault } = (await decide(command)) || {};
      if (fault.cut === 'before') return cut(link);
      if (fault.answer || fault.cut) (link.faults ??= new Map()).set(tag, fault);
      link.upstream.write(run ? `${tag} ${run}\r\n` : whole, 'latin1');
    }
  };
  proxy.tamper = (chunk, link) => {
    const replies = frames((link.unread ?? '') + chunk.toString('latin1'));
    link.unread = replies.pop();
    for (const reply of replies) {
      if (link.faults?.size > 0 && reply.startsWith('* OK [COPYUID')) continue;
      const [tag] = reply.split(' ', 1);
      const fault = link.faults?.get(tag);
      link.faults?.delete(tag);
      if (fault?.cut) return cut(link);
      link.client.write(fault ? `${tag} ${fault.answer}\r\n` : reply, 'latin1');
    }
  };
}

/** For `misbehave`: the fault for the first command that starts with `name`, or for as many as `times`. */
export function atCommand(name, fault, times = 1) {
  return (command) =>
    command.startsWith(name) && times-- > 0 ? (fault.call?.(undefined, command) ?? fault) : undefined;
}

export const NO_AFTER_ACTING = { answer: 'NO Sorry' };
export const NO_WITHOUT_ACTING = { run: 'CAPABILITY', answer: 'NO Sorry' };
export const OK_WITHOUT_ACTING = { run: 'CAPABILITY', answer: 'OK Done' };

/** A MULTIAPPEND, cut down to its first `count` messages. */
export function firstMessages(command, count) {
  let end = 0;
  for (let match; count-- > 0 && (match = /\{(\d+)\+\}\r\n/.exec(command.slice(end)));) {
    end += match.index + match[0].length + Number(match[1]);
  }
  return command.slice(0, end);
}
