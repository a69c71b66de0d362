const assert = require('node:assert/strict');

/** Makes calls that between them load every package that is loaded on first need. MAIL describes the server. */
module.exports = async function calls(library) {
  const { url, server, proxy } = JSON.parse(process.env.MAIL);
  const options = { ...server, allowHosts: ['*.example.org'] };
  const inbox = url.replace(/\/;UID=\d+/, '');

  const text = await library.resolveImapUrl(`${url}/;SECTION=1.1.1`, { ...options, decode: true });
  assert.match(text.toString('latin1'), /^Grüße aus dem Büro/);
  const { value: entry } = await library.listImapUrl(inbox, options).next();
  assert.equal(entry.envelope.subject, 'Prüfbericht日本');
  const response = await library.fetchImapUrl(`${url}/;SECTION=2`, options);
  assert.match(response.headers.get('content-disposition'), /^attachment/);
  assert.equal((await response.arrayBuffer()).byteLength, 1000);
  const htmlOnly = await library.readImapUrl(url.replace(/1$/, '2'), options);
  assert.equal(htmlOnly.text.trim(), '日本 & Co');

  const isOurs = (code, reason) => (error) =>
    error instanceof library.ImapUrlError && error.code === code && reason.test(error.message);
  await assert.rejects(library.resolveImapUrl(url, { ...options, proxy }), isOurs('CONNECTION_FAILED', /proxy/));
  await assert.rejects(library.resolveImapUrl(url, { allowHosts: ['*.co.uk'] }), isOurs('INVALID_OPTION', /suffix/));
  return 'All calls gave what they should.';
};
