// Every page works without this script. The server renders all markup, and this only swaps parts of it in.
'use strict';

const byId = id => document.getElementById(id);

// swap asks for the page anew, and replaces the parts that are marked as changing.
async function swap(url, options, wanted = () => true) {
  const response = await fetch(url, options);
  const fresh = new DOMParser().parseFromString(await response.text(), 'text/html');
  if (!response.ok || !fresh.querySelector('[data-swap]')) throw new Error(response.statusText);
  if (!wanted()) return;
  const focused = document.activeElement.id;
  for (const part of document.querySelectorAll('[data-swap]')) {
    const next = fresh.getElementById(part.id);
    if (!next || next.isEqualNode(part)) continue;
    // The element itself stays, so that a screen reader goes on watching it.
    part.replaceChildren(...next.childNodes);
    if (!next.dataset.live) delete part.dataset.live;
  }
  if (focused && document.activeElement === document.body) byId(focused)?.focus({preventScroll: true});
}

function follow(part) {
  setTimeout(async () => {
    try {
      if (!document.hidden) await swap(location.href);
      byId('stalled')?.remove();
    } catch {
      if (!byId('stalled')) {
        const note = {id: 'stalled', className: 'note warn', role: 'alert', textContent: 'This page is not being updated. Reload it to see why.'};
        part.before(Object.assign(document.createElement('p'), note));
      }
    }
    if (part.dataset.live) follow(part);
  }, part.dataset.live);
}
document.querySelectorAll('[data-live]').forEach(follow);

// A dialog takes the place of the box that a setter's form has to tick.
const ask = byId('ask');
if (ask) {
  const dialog = document.querySelector('dialog'), box = ask.control;
  ask.hidden = true;
  box.checked = false;
  box.form.addEventListener('submit', event => {
    if (box.checked || !event.submitter?.hasAttribute('data-ask')) return;
    event.preventDefault();
    dialog.showModal();
  });
  byId('yes').addEventListener('click', () => {
    box.checked = true;
    box.form.requestSubmit(byId('run'));
    box.checked = false;
  });
}

document.querySelector('[data-refresh]')?.addEventListener('change', event => event.target.form.submit());

const source = byId('source');
if (source) {
  let timer, sending = false;
  byId('check').hidden = true;
  source.addEventListener('input', () => {
    const text = source.value;
    source.rows = text.split('\n').length;
    clearTimeout(timer);
    timer = setTimeout(() => {
      const body = new URLSearchParams(new FormData(source.form));
      swap(source.form.action, {method: 'POST', body}, () => source.value === text).catch(() => { byId('check').hidden = false; });
    }, 350);
  });
  byId('findings').addEventListener('click', event => {
    const {line, column} = event.target.dataset;
    if (!line) return;
    event.preventDefault();
    const at = source.value.split('\n').slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, column - 1);
    source.focus({preventScroll: true});
    source.setSelectionRange(at, at);
    byId('lines').children[line - 1]?.scrollIntoView({block: 'center', inline: 'start'});
  });
  source.form.addEventListener('submit', () => { sending = true; });
  addEventListener('beforeunload', event => {
    if (!sending && (source.value !== source.defaultValue || 'unsaved' in source.dataset)) event.preventDefault();
  });
}

// A field that can have several values always has an empty one at its end.
for (const group of document.querySelectorAll('[data-repeats]')) {
  group.addEventListener('input', ({target}) => {
    const last = [...group.querySelectorAll('label')].at(-1);
    if (!last.contains(target) || !target.value) return;
    const next = last.cloneNode(true);
    Object.assign(next.lastElementChild, {value: '', placeholder: 'Another'});
    last.after(next);
  });
}
