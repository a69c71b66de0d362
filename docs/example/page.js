const { folders, search, count, list, more, message, problem } = window;
const PAGE = 50;
const SEEN = '\\Seen';
const STARRED = '\\Flagged';
const PROBLEMS = {
  OUTCOME_UNKNOWN: 'The mail server did not answer, so that may or may not have been done. Look before you try again.',
  MESSAGE_NOT_FOUND: 'That message is no longer here.',
};

let mailboxes = [];
/** The list on show, as `{ folder, text, messages }`, the open message's URL, and the folder's events. */
let view, opened, events;

const link = (path, query) => `${path}?${new URLSearchParams(query)}`;
const names = (addresses = []) => addresses.map(({ name, address }) => name || address).join(', ');
const withRole = (role) => mailboxes.find((mailbox) => mailbox.role === role);
const button = (label, onclick, properties) => element('button', { onclick, ...properties }, label);

/** Subjects and names come from the sender, so they go in as text and never as HTML. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

/** Draws `parent` anew, and keeps the keyboard's place in it. */
function redraw(parent, children) {
  const { id } = document.activeElement;
  parent.replaceChildren(...children);
  if (id) document.getElementById(id)?.focus({ preventScroll: true });
}

async function ask(path, query, method = 'GET') {
  const response = await fetch(link(path, query), { method, headers: { 'X-Webmail': '1' } });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
window.onunhandledrejection = ({ reason }) => (problem.textContent = PROBLEMS[reason.message] ?? reason.message);
window.onclick = () => problem.replaceChildren();

/** Even a change that fails may have been made, so the server is asked what is true now. */
const change = (path, query) => ask(path, query, 'POST').finally(refresh);

let timer;
/** A burst of events makes one reload. */
function refresh() {
  clearTimeout(timer);
  timer = setTimeout(() => Promise.all([loadFolders(), loadList(view)]), 50);
}

async function loadFolders() {
  mailboxes = await ask('/folders');
  const buttons = [...new Set([withRole('inbox'), ...mailboxes])].map((folder) => {
    const name = folder.role === 'inbox' ? 'Inbox' : folder.name;
    const ariaCurrent = folder.url === (view?.folder ?? withRole('inbox')).url;
    const label = folder.unseen ? `${name} (${folder.unseen})` : name;
    return button(label, () => openFolder(folder), { id: folder.url, ariaCurrent });
  });
  redraw(folders, buttons);
}

async function openFolder(folder) {
  closeMessage();
  search.reset();
  events?.close();
  const mine = (view = { folder, text: '', messages: [] });
  await Promise.all([loadFolders(), loadList(mine)]);
  if (view.folder !== folder) return;
  // The watch begins where the list ends, so no mail falls between the two.
  events?.close();
  events = new EventSource(link('/events', { url: folder.url, after: mine.messages[0]?.url ?? 'start' }));
  events.onmessage = events.onerror = refresh;
}

/** Loads the rows on show again, or with `next` the page after them. One load at a time keeps the rows in order. */
function loadList(mine, next = false) {
  const load = async () => {
    const kept = next ? mine.messages : [];
    const page = kept.length
      ? { after: kept.at(-1).url, limit: PAGE }
      : { limit: Math.max(PAGE, mine.messages.length) };
    const { total, messages } = await ask('/list', { url: mine.folder.url, search: mine.text, ...page });
    mine.messages = [...kept, ...messages];
    if (mine !== view) return;
    redraw(list, mine.messages.map(row));
    count.value = `${mine.messages.length} of ${total}`;
    more.hidden = messages.length < page.limit || mine.messages.length >= total;
  };
  return (mine.loading = Promise.allSettled([mine.loading]).then(load));
}

function row({ url, envelope, flags, preview, hasAttachment }) {
  const starred = flags.includes(STARRED);
  const open = element(
    'button',
    { id: url, className: flags.includes(SEEN) ? 'open' : 'open unread', onclick: () => openMessage(url) },
    element('span', {}, names(envelope.from), hasAttachment && element('small', { className: 'quiet' }, ' · file')),
    element('span', {}, envelope.subject || '(no subject)'),
    element('span', { className: 'quiet' }, preview),
  );
  const toggle = () => change('/flag', { url, [starred ? 'remove' : 'add']: STARRED });
  const star = button(starred ? '★' : '☆', toggle, { id: `star ${url}`, ariaLabel: 'Star', ariaPressed: starred });
  return element('li', { ariaCurrent: url === opened }, open, star);
}

async function openMessage(url) {
  opened = url;
  const { envelope, internalDate, attachments, hasRemoteImages } = await ask('/message', { url });
  if (opened !== url) return;

  // Without these two, a link in the mail cannot open a tab.
  const sandbox = 'allow-popups allow-popups-to-escape-sandbox';
  const frame = element('iframe', { title: 'Message', sandbox, src: link('/body', { url }) });
  const showImages = ({ target }) => {
    frame.src = link('/body', { url, images: true });
    target.remove();
  };
  const closeAnd = (path, query) => () => {
    closeMessage();
    return change(path, { url, ...query });
  };
  const moveTo = (label, folder) =>
    folder && folder.url !== view.folder.url && button(label, closeAnd('/move', { to: folder.url }));
  const date = new Date(envelope.date ?? internalDate).toLocaleString([], { dateStyle: 'medium', timeStyle: 'short' });

  message.replaceChildren(
    element(
      'menu',
      {},
      button('Close', closeMessage),
      moveTo('Archive', withRole('archive')),
      moveTo('Trash', withRole('trash')),
      button('Mark unread', closeAnd('/flag', { remove: SEEN })),
      hasRemoteImages && button('Show images', showImages),
    ),
    element('h2', {}, envelope.subject || '(no subject)'),
    element('div', { className: 'quiet' }, `${names(envelope.from)} to ${names(envelope.to)}, ${date}`),
    ...attachments.map((part) =>
      element('a', { href: link('/part', { url: part.url }), download: '' }, part.filename ?? part.type),
    ),
    frame,
  );
  await change('/flag', { url, add: SEEN });
}

function closeMessage() {
  opened = undefined;
  message.replaceChildren();
  for (const item of list.children) item.ariaCurrent = false;
}

more.onclick = () => loadList(view, true);
search.onsubmit = (event) => {
  event.preventDefault();
  view = { folder: view.folder, text: search.text.value, messages: [] };
  loadList(view);
};

await loadFolders();
await openFolder(withRole('inbox'));
