// Sends a form's files one by one, to show their progress. Without this script the form sends them all at once.
'use strict';

(() => {
  const form = document.querySelector('[data-upload]'), input = form.elements.file;
  const list = document.getElementById('uploads'), tally = document.getElementById('tally');
  const element = (name, properties) => Object.assign(document.createElement(name), properties);
  let queue = Promise.resolve(), waiting = 0, sent = 0, failed = 0;

  function count() {
    tally.textContent = [waiting && `${waiting} to go`, sent && `${sent} done`, failed && `${failed} failed`].filter(Boolean).join(', ');
  }

  // send returns why the file was not stored, if it was not.
  async function send(file, body, row) {
    if (file.size > form.dataset.upload) return 'The file is larger than this archive takes.';
    body.append('file', file); // last, since the server streams it
    const request = new XMLHttpRequest(), bar = row.lastChild;
    request.upload.onprogress = event => { bar.value = event.loaded / event.total; };
    request.open('POST', form.getAttribute('action'));
    request.responseType = 'document';
    await new Promise(done => { request.onloadend = done; request.send(body); });
    if (request.status !== 200) {
      return request.response?.querySelector('.note.bad')?.textContent ?? 'The connection broke off, or the file cannot be read. See whether it arrived before you send it again.';
    }
    if (input.multiple) row.replaceWith(request.response.querySelector('#uploads li'));
    else location.assign(request.responseURL);
  }

  function start(files) {
    if (!input.multiple) list.replaceChildren();
    const section = document.getElementById('progress');
    section.hidden = false;
    for (const file of files) {
      const row = element('li'), body = new FormData(form); // as the form is now, not when the file's turn comes
      body.delete('file');
      row.append(element('span', {textContent: file.name}), element('progress', {value: 0, ariaLabel: file.name}));
      list.append(row);
      waiting++;
      queue = queue.then(() => send(file, body, row)).catch(String).then(fault => {
        if (fault) row.lastChild.replaceWith(element('span', {className: 'note bad', role: 'alert', textContent: fault}));
        waiting--;
        if (fault) failed++; else sent++;
        count();
      });
    }
    if (input.multiple) input.value = '';
    count();
    section.scrollIntoView({block: 'nearest'});
  }

  async function filesIn(entry) {
    if (entry.isFile) return [await new Promise((got, failure) => entry.file(got, failure))];
    const reader = entry.createReader(), entries = [], files = [];
    for (let some; (some = await new Promise((got, failure) => reader.readEntries(got, failure))).length;) entries.push(...some);
    entries.sort((a, b) => a.name.localeCompare(b.name, undefined, {numeric: true}));
    for (const inner of entries) if (!inner.name.startsWith('.')) files.push(...await filesIn(inner));
    return files;
  }

  form.addEventListener('submit', event => {
    event.preventDefault();
    if (input.multiple || !waiting) start([...input.files]);
  });
  // The whole page takes a drop, since a browser would otherwise leave it to show the file.
  addEventListener('dragover', event => {
    if (!event.dataTransfer.types.includes('Files')) return;
    event.preventDefault();
    form.classList.add('over');
  });
  addEventListener('dragleave', () => form.classList.remove('over'));
  addEventListener('drop', async event => {
    const {files, items} = event.dataTransfer;
    if (!files.length) return;
    event.preventDefault();
    form.classList.remove('over');
    if (!input.multiple) { // the user may want to write a note first
      const one = new DataTransfer();
      one.items.add(files[0]);
      input.files = one.files;
      return;
    }
    input.required = false;
    const valid = form.reportValidity();
    input.required = true;
    if (!valid) return;
    const found = [...items].filter(item => item.kind === 'file').map(item => {
      const entry = item.webkitGetAsEntry(), file = item.getAsFile();
      return entry?.isDirectory ? filesIn(entry).catch(() => [file]) : [file];
    });
    start((await Promise.all(found)).flat());
  });
  addEventListener('beforeunload', event => { if (waiting && input.multiple) event.preventDefault(); });
})();
