import { nextSecond } from './conformance-account.js';
import { mailAbout, numbered, SECTIONS } from './conformance-mail.js';

const UNDECODED = {
  'searches headers without decoding them': {
    command: 'UID SEARCH SUBJECT "Pr=C3=BCfbericht"',
    reply: '* SEARCH 3\r\n',
    searches: { 'SUBJECT "Prüfbericht"': [] },
  },
};

/**
 * What each server gets wrong, and no client can put right. `command` shows it, on the conformance mailbox or after
 * `prepare` in the one to `open`, and gets a reply that has `reply` in it. The rest says what the tests expect in place of the right answer:
 *
 * - `sections`: the bytes of those sections.
 * - `sizes`: their sizes in the structure.
 * - `searches`: the matches of those searches.
 * - `added`: header lines that are left out before comparing.
 */
export const FAULTS = {
  dbox: {
    'empties a mailbox that was made anew, at a NOOP from a connection that has the old one open': {
      async prepare(account) {
        const box = await account.mailbox(numbered('old', 3), { leaf: 'replaced' });
        const bystander = await account.connect();
        await bystander.run('EXAMINE replaced');
        await nextSecond();
        await account.remove(box);
        await account.mailbox(numbered('new', 3), box);
        await bystander.send('NOOP');
        bystander.close();
      },
      command: 'EXAMINE replaced',
      reply: '* 0 EXISTS\r\n',
    },
  },
  courier: {
    'ends an attached message with the CR that belongs to the boundary': {
      command: 'UID FETCH 3 BODY.PEEK[3.TEXT]',
      reply: 'BODY[3.TEXT] {16}\r\nThe inner body.\r)',
      sections: { 3: `${SECTIONS[3]}\r`, '3.TEXT': `${SECTIONS['3.TEXT']}\r` },
      sizes: { 3: SECTIONS[3].length + 1 },
    },
  },
  mailutils: {
    'leaves the flags out of a copy': {
      async prepare(account) {
        await account.mailbox(numbered('flagged', 1), { leaf: 'original' });
        await account.mailbox([], { leaf: 'copy' });
        await account.asNewClient('SELECT original', 'STORE 1 +FLAGS (\\Flagged)', 'COPY 1 copy', 'LOGOUT');
      },
      open: 'copy',
      command: 'SEARCH UNFLAGGED',
      reply: '* SEARCH 1\r\n',
    },
    "shows its mbox file's bookkeeping as header fields": {
      command: 'UID FETCH 4 BODY.PEEK[HEADER]',
      reply: 'charset=iso-8859-1\r\nX-UID: 4\r\nStatus: FO\r\n\r\n',
      added: /^(X-IMAPbase|X-UID|Status): .*\r\n/gm,
    },
    'spells the name of a header field as the client did': {
      command: 'UID FETCH 3 BODY.PEEK[HEADER.FIELDS (SUBJECT)]',
      reply: '{41}\r\nSUBJECT: =?UTF-8?',
      sections: { 'HEADER.FIELDS (SUBJECT)': SECTIONS['HEADER.FIELDS (SUBJECT)'].replace('Subject', 'SUBJECT') },
    },
    'takes the UIDs in a search for sequence numbers': {
      command: 'UID SEARCH UID 3',
      reply: '* SEARCH 4\r\n',
      searches: { 'UID 3': [4] },
    },
  },
  gluon: {
    ...UNDECODED,
    'gives the year 1 to a message that is appended without a time': {
      command: 'UID FETCH 3 INTERNALDATE',
      reply: '"01-Jan-0001 ',
      searches: { 'SINCE 1-Jan-2020': [] },
    },
    'adds a field to each message': {
      command: 'UID FETCH 4 BODY.PEEK[HEADER]',
      reply: '}\r\nX-Pm-Gluon-Id: ',
      added: /^X-Pm-Gluon-Id: .*\r\n/gm,
    },
  },
  'go-imap': {
    'takes the MIME header of an attached message for its header': {
      command: 'UID FETCH 3 BODY.PEEK[3.HEADER]',
      reply: '{32}\r\nContent-Type: message/rfc822\r\n\r\n',
      sections: { '3.HEADER': 'Content-Type: message/rfc822\r\n\r\n', '3.TEXT': SECTIONS[3] },
    },
    'gives a mailbox that is made anew the same UIDVALIDITY': {
      async prepare(account) {
        const box = await account.mailbox([], { leaf: 'replaced' });
        await account.remove(box);
        await account.mailbox([], box);
      },
      command: 'EXAMINE replaced',
      reply: '[UIDVALIDITY 1]',
    },
    "gives the last message's UID to the next": {
      async prepare(account) {
        const box = await account.mailbox(numbered('first', 1), { leaf: 'reused' });
        await account.expunge(box, 1);
        await account.append(box, mailAbout('second'));
      },
      open: 'reused',
      command: 'UID SEARCH SUBJECT second',
      reply: '* SEARCH 1\r\n',
    },
  },
  hoodiecrow: {
    "leaves the parts' headers out of a multipart's text": {
      command: 'UID FETCH 3 BODY.PEEK[TEXT]',
      reply: '}\r\n--outer\r\n--inner\r\nGr=FC=DFe',
      sections: { TEXT: SECTIONS.TEXT.replace(/^(Content-[\w-]+: .*\r\n)+\r\n/gm, '') },
    },
    "loses an attached message's header": {
      command: 'UID FETCH 3 (BODY.PEEK[3] BODY.PEEK[3.HEADER])',
      reply: 'BODY[3] {15}\r\nThe inner body. BODY[3.HEADER] {32}\r\nContent-Type: message/rfc822\r\n\r\n',
      sections: { 3: SECTIONS['3.TEXT'], '3.HEADER': 'Content-Type: message/rfc822\r\n\r\n' },
    },
    'gives a part for any section below it': {
      command: 'UID FETCH 3 BODY.PEEK[2.7]',
      reply: 'BODY[2.7] {1370}\r\nAAECAwQF',
      sections: { 2.7: SECTIONS[2] },
    },
    ...UNDECODED,
    'finds nothing by SENTSINCE': {
      command: 'UID SEARCH NOT SENTSINCE 1-Jan-2020',
      reply: '* SEARCH 1 3 4\r\n',
      searches: { 'SENTSINCE 1-Jan-2020': [] },
    },
  },
};
