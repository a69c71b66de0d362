const assert = require('node:assert/strict');

Promise.all([import('imap-url'), import('imap-url/url'), import('imap-url/testing')]).then(([library, url, kit]) => {
  assert.equal(require('imap-url').ImapUrlError, library.ImapUrlError);
  assert.equal(require('imap-url/url').ImapUrlError, library.ImapUrlError);
  assert.equal(url.ImapUrlError, library.ImapUrlError);
  // These belong to the shared pool.
  assert.equal(require('imap-url').resolveImapUrl, library.resolveImapUrl);
  assert.equal(require('imap-url/testing').waitForImapUrl, kit.waitForImapUrl);
  return assert.rejects(kit.waitForImapUrl('no URL'), library.ImapUrlError).then(() => console.log('One copy.'));
});
