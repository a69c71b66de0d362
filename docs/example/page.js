import { ask, retrySync, route, startSync } from './sync.js';

const { problem, retry, folders, search, heading, summary, list, older, message, thread } = window;
const SEEN = '\\Seen';
const STARRED = '\\Flagged';
const RIGHT_BUTTON = 2;

/** What the address bar says to show: `{ folder, after, search, message }`. */
let place = {};
/** What the backend last gave: the folders, the rows of the list and of the conversation, and the open message. */
let [mailboxes, listed, related, opened] = [[], [], [], undefined];

// The address bar holds the whole view, so Back, a reload and a bookmark all work.

/** The address of this place with `changes`. What is empty is left out. */
function address(changes) {
  return `#${new URLSearchParams(Object.entries({ ...place, ...changes }).filter(([, value]) => value))}`;
}

const go = (changes) => (location.hash = address(changes));

function showPlace() {
  const before = place;
  place = { folder: 'INBOX', ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) };
  const isNewList = ['folder', 'after', 'search'].some((key) => place[key] !== before[key]);
  const lastRow = `list ${opened?.url}`;
  if (isNewList) {
    [listed, summary.value, older.hidden] = [[], 'Loading…', true];
    if (search.text.value.trim() !== (place.search ?? '')) search.text.value = place.search ?? '';
    loadList();
  }
  [related, opened] = [[], undefined];
  message.replaceChildren();
  for (const job of ['message', 'thread']) cancel(job);
  draw();
  if (place.message) loadMessage();
  else if (before.message && !isNewList) (document.getElementById(lastRow) ?? heading).focus();
  else if (before.folder && !search.contains(document.activeElement)) heading.focus();
}

// Loading and changing. Each job has at most one request under way, and at most one problem on show.

const requests = new Map();
const problems = new Map();

function report(job, sentence) {
  problems.set(job, sentence);
  const text = [...new Set(problems.values())].filter(Boolean).join(' ');
  // A screen reader would read the same text out again.
  if (problem.textContent !== text) problem.textContent = text;
}

function cancel(job) {
  requests.get(job)?.controller.abort();
  report(job, '');
}

/** Calls `use` with the answer and draws the page, unless a later request for this job has taken its place. */
function load(job, path, query, use) {
  cancel(job);
  const controller = new AbortController();
  const { signal } = controller;
  const done = ask(path, query, { signal }).then(
    (answer) => {
      if (signal.aborted) return;
      use(answer);
      draw();
    },
    (error) => signal.aborted || report(job, error.message),
  );
  requests.set(job, { controller, done });
}

const loadFolders = () => load('folders', '/folders', {}, (answer) => (mailboxes = answer));
const loadThread = () => load('thread', '/thread', { url: opened.url }, ({ messages }) => (related = messages));

function loadList() {
  const { folder, after, search } = place;
  const [path, query] = search ? ['/search', { search }] : ['/list', { folder, ...(after && { after }) }];
  load('list', path, query, ({ messages, truncated }) => {
    listed = messages;
    if (search) summary.value = truncated ? `The newest ${listed.length} matches` : `${listed.length} found`;
    else summary.value = listed.length ? '' : 'There is no mail here.';
    older.hidden = Boolean(search) || !truncated;
    older.href = address({ after: listed.at(-1)?.url, message: '' });
  });
}

function loadMessage() {
  load('message', '/message', { url: place.message }, (found) => {
    // A URL dies when the mail is filed, so the address bar gets the link.
    place.message = found.link;
    history.replaceState(null, '', address());
    const takesFocus = !opened || message.contains(document.activeElement);
    if (found.url !== opened?.url) {
      message.replaceChildren(...messageView(found).filter(Boolean));
      if (takesFocus) message.querySelector('h2').focus();
    }
    opened = found;
    loadThread();
  });
}

function loadAll() {
  loadFolders();
  loadList();
  if (place.message) loadMessage();
}

async function change(path, query) {
  report('change', '');
  try {
    const result = await ask(path, query, { method: 'POST' });
    // The sync would tell of this too, but some servers take a minute to push a change.
    const event = path === '/flag' ? { kind: 'changed', flags: result } : { kind: 'removed' };
    apply([{ ...event, url: query.url }]);
  } catch (error) {
    report('change', error.message);
    // Even a change that fails may have been made, so the server is asked what is true now.
    loadAll();
  }
}

/** Brings the counts and the rows up to date with the events of a sync. */
async function apply(events) {
  loadFolders();
  const moves = events.filter(({ kind }) => kind !== 'changed');
  const isListed = ({ url, folder }) =>
    (!place.search && folder === place.folder) || listed.some((row) => row.url === url);
  if (moves.some(isListed)) loadList();
  if (opened && moves.some(({ url }) => url === opened.url)) loadMessage();
  else if (opened && moves.length > 0) loadThread();

  // Rows that are still on their way may be older than these events.
  const flags = new Map(events.map((event) => [event.url, event.flags]));
  for (const job of ['list', 'thread']) {
    await requests.get(job)?.done;
    for (const row of job === 'list' ? listed : related) row.flags = flags.get(row.url) ?? row.flags;
    draw();
  }
}

function onNews({ events, isFresh, failed = [], problem }) {
  report('sync', failed.length ? `New mail in ${failed.map(folderName).join(', ')} may not show.` : problem);
  if (isFresh) loadAll();
  else if (events?.length) apply(events);
}

// Drawing. Subjects and names come from the sender, so they go in as text and never as HTML.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const button = (label, onclick, properties) => element('button', { onclick, ...properties }, label);
const quiet = (...children) => element('span', { className: 'quiet' }, ...children);
const folderName = (name) => (name === 'INBOX' ? 'Inbox' : name);
const subjectOf = (envelope) => envelope.subject || '(no subject)';
const when = (date, style) => new Date(date).toLocaleString([], style);

/** Replaces only the children that differ, so that no click is lost, and keeps the keyboard's place among them. */
function redraw(parent, children) {
  const { activeElement } = document;
  const before = [...parent.children];
  const focusedAt = before.findIndex((child) => child.contains(activeElement));
  for (const [index, child] of children.entries()) {
    if (!before[index]) parent.append(child);
    else if (!before[index].isEqualNode(child)) before[index].replaceWith(child);
  }
  for (const child of before.slice(children.length)) child.remove();
  if (focusedAt < 0) return;
  const next = parent.children[focusedAt]?.querySelector('a');
  (document.getElementById(activeElement.id) ?? next ?? heading).focus({ preventScroll: true });
}

function draw() {
  heading.textContent = place.search ? 'Search' : folderName(place.folder);
  document.title = opened ? subjectOf(opened.envelope) : heading.textContent;
  redraw(folders, mailboxes.map(folderLink));
  redraw(list, rows(listed, 'list'));
  redraw(thread, related.length > 1 ? rows(related, 'thread') : []);
}

function folderLink({ name, unseen }) {
  const href = address({ folder: name, after: '', search: '', message: '' });
  const ariaCurrent = !place.search && name === place.folder;
  return element('a', { id: `folder ${name}`, href, ariaCurrent }, folderName(name), unseen && ` (${unseen})`);
}

const rows = (entries, pane) => entries.map((entry) => row(entry, pane));

function row({ url, folder, envelope, internalDate, flags, preview, hasAttachment }, pane) {
  const [isUnread, isStarred, isOpen] = [!flags.includes(SEEN), flags.includes(STARRED), url === opened?.url];
  const sender = envelope.from?.map(({ name, address }) => name || address).join(', ');
  const isToday = new Date(internalDate).toDateString() === new Date().toDateString();
  const date = when(internalDate, isToday ? { timeStyle: 'short' } : { dateStyle: 'medium' });
  const notes = [hasAttachment && 'file', (place.search || pane === 'thread') && folderName(folder), date];
  const href = address({ message: isOpen ? opened.link : url });
  const open = element(
    'a',
    { id: `${pane} ${url}`, href, ariaCurrent: isOpen, className: isUnread ? 'unread' : '' },
    isUnread && element('span', { className: 'spoken' }, 'Unread'),
    element('bdi', {}, sender),
    element('time', { dateTime: internalDate, className: 'quiet' }, notes.filter(Boolean).join(' · ')),
    element('span', {}, subjectOf(envelope)),
    quiet(preview),
  );
  // Only a click marks mail as read. An address must not, since any other site can link to it.
  open.onclick = open.onauxclick = (event) => {
    if (isUnread && event.button !== RIGHT_BUTTON) change('/flag', { url, add: SEEN });
  };
  const toggle = () => change('/flag', { url, [isStarred ? 'remove' : 'add']: STARRED });
  const star = { id: `star ${open.id}`, ariaLabel: `Star ${subjectOf(envelope)}`, ariaPressed: isStarred };
  return element('li', {}, open, button(isStarred ? '★' : '☆', toggle, star));
}

function messageView({ url, folder, envelope, internalDate, attachments, hasRemoteImages, destinations }) {
  // Without these two, a link in the mail cannot open a tab.
  const sandbox = 'allow-popups allow-popups-to-escape-sandbox';
  const frame = (images) => element('iframe', { title: 'Message', sandbox, src: route('/body', { url, images }) });
  const subject = element('h2', { tabIndex: -1 }, subjectOf(envelope));
  const showImages = ({ target }) => {
    // A new `src` for the old frame would be a step for Back to undo.
    message.querySelector('iframe').replaceWith(frame(true));
    target.remove();
    subject.focus();
  };
  const closeAnd = (path, query) => {
    go({ message: '' });
    change(path, { url, ...query });
  };
  const others = destinations.filter(({ name }) => name !== folder);
  const moveButton = (label, role) => {
    const to = others.find((mailbox) => mailbox.role === role);
    return to && button(label, () => closeAnd('/move', { folder: to.name }));
  };
  const options = others.map(({ name }) => new Option(folderName(name), name));
  const choice = element('select', { ariaLabel: 'Folder to move to' }, ...options);
  const move = button('Move', () => closeAnd('/move', { folder: choice.value }));
  const date = when(envelope.date ?? internalDate, { dateStyle: 'medium', timeStyle: 'short' });
  // A name is whatever the sender likes, so the address stands beside it, and <bdi> keeps the name from reversing it.
  const person = ({ name, address }) => element('span', {}, element('bdi', {}, name), ` <${address}> `);
  const people = (label, addresses) => addresses?.length && quiet(`${label}: `, ...addresses.map(person));
  const file = (part) =>
    element('a', { href: route('/part', { url: part.url }), download: '' }, part.filename ?? part.type);

  return [
    subject,
    people('From', envelope.from),
    people('To', envelope.to),
    people('Cc', envelope.cc),
    quiet(`${date}, in ${folderName(folder)}`),
    element(
      'div',
      { className: 'actions' },
      button('Close', () => go({ message: '' })),
      moveButton('Archive', 'archive'),
      moveButton('Trash', 'trash'),
      button('Mark unread', () => closeAnd('/flag', { remove: SEEN })),
      others.length && element('span', {}, choice, move),
      hasRemoteImages && button('Show images', showImages),
    ),
    ...attachments.map(file),
    frame(false),
  ];
}

search.onsubmit = (event) => {
  event.preventDefault();
  go({ search: search.text.value.trim(), after: '', message: '' });
};
search.oninput = () => {
  if (place.search && !search.text.value.trim()) go({ search: '', message: '' });
};
retry.onclick = () => {
  report('change', '');
  // This has the message drawn anew, since its frame may be what failed.
  opened = undefined;
  retrySync();
  loadAll();
  heading.focus();
};
window.onkeydown = ({ key }) => {
  if (key === 'Escape' && place.message) go({ message: '' });
};
window.onhashchange = showPlace;

startSync(onNews);
// If another tab's loop has given up, this tab would not otherwise be told.
retrySync();
loadFolders();
showPlace();
