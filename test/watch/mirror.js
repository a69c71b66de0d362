import { expect } from 'vitest';
import { quoteMailbox } from '../support/servers/imap-session.js';

/** A copy of an account's flags, by message URL, that is built from nothing but the events of syncs. */
export class Mirror {
  messages = {};
  state;

  constructor(url) {
    this.url = url;
  }

  /** One sync. It checks that each event fits what the mirror has. */
  async step(resolver, options) {
    const result = await resolver.sync(this.url, { ...options, state: this.state });
    for (const { kind, url, flags } of result.events) {
      expect([kind, url, url in this.messages]).toEqual([kind, url, kind !== 'added']);
      if (kind === 'changed') expect(flags.join(' ')).not.toBe(this.messages[url]);
      if (kind === 'removed') delete this.messages[url];
      else this.messages[url] = flags.join(' ');
    }
    this.state = result.state;
    return result;
  }

  /** Syncs until there is no more, and gives the events as text. */
  async catchUp(resolver, options) {
    const events = [];
    for (let more = true; more;) {
      const result = await this.step(resolver, options);
      expect(result.failed).toEqual([]);
      events.push(...result.events.map(eventText));
      ({ more } = result);
    }
    return events;
  }
}

export function eventText({ kind, url, uid, flags = [] }) {
  return [kind, decodeURIComponent(/\/([^/;]+)[^/]*\/;UID=/.exec(url)[1]), uid, ...flags].join(' ');
}

/** What a mirror of these mailboxes has to hold, as a raw client reads it. */
export async function readAccount(client, serverUrl, names) {
  const messages = {};
  for (const name of names) {
    const [, uidValidity] = /UIDVALIDITY (\d+)/.exec(await client.run(`EXAMINE ${quoteMailbox(name)}`));
    for (const line of (await client.send('UID FETCH 1:* (FLAGS)')).match(/^\* \d+ FETCH .*/gm) ?? []) {
      const flags = /FLAGS \((.*?)\)/.exec(line)[1].match(/\S+/g) ?? [];
      const url = `${serverUrl}/${encodeURIComponent(name)};UIDVALIDITY=${uidValidity}/;UID=${/UID (\d+)/.exec(line)[1]}`;
      messages[url] = flags
        .filter((flag) => flag !== '\\Recent')
        .sort()
        .join(' ');
    }
  }
  return messages;
}
