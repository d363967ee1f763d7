// Sends each chosen file by itself, with a bar that shows how much the server has received.
// Without this script, the form sends them all in one request.
const form = document.querySelector('#upload');
const { api, progress, list, maxBytes } = form.dataset;
const waiting = [];
// Browsers open six connections to a host, and the polls need some of them.
let freeLanes = 3;
let listed = Promise.resolve();

form.classList.add('live');
form.elements.files.addEventListener('change', ({ target }) => {
  for (const file of target.files) waiting.push({ file, row: addRow(file) });
  target.value = '';
  startWaiting();
});
document.addEventListener('submit', (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});
document.addEventListener('focusin', ({ target }) => target.matches('.link') && target.select());
addEventListener('beforeunload', (event) => {
  if (document.querySelector('#uploads progress')) event.preventDefault();
});

function addRow(file) {
  const row = document.querySelector('#upload-row').content.firstElementChild.cloneNode(true);
  row.querySelector('.name').textContent = file.name;
  row.querySelector('progress').ariaLabel = file.name;
  return document.querySelector('#uploads').appendChild(row);
}

function startWaiting() {
  while (freeLanes > 0 && waiting.length > 0) {
    const { file, row } = waiting.shift();
    freeLanes--;
    upload(file, row)
      .then(refreshList)
      .then(() => row.remove())
      .catch((error) => {
        row.querySelector('progress').remove();
        row.querySelector('output').value = error.message;
        row.classList.add('failed');
      })
      .finally(() => {
        freeLanes++;
        startWaiting();
      });
  }
}

async function upload(file, row) {
  if (file.size >= Number(maxBytes)) throw new Error('This file is too large');
  // `crypto.randomUUID` is missing on plain http.
  const query = `?upload_id=${crypto.getRandomValues(new Uint32Array(4)).join('-')}`;
  const body = new FormData();
  body.append('files', file);
  const headers = { 'x-csrf-token': form.elements._csrf.value };
  const sending = fetch(api + query, { method: 'POST', headers, body });
  const ended = Promise.allSettled([sending]);
  while (!(await Promise.race([ended, new Promise((resolve) => setTimeout(resolve, 250))]))) {
    // A poll that fails only leaves the bar where it was.
    await showProgress(progress + query, row).catch(() => {});
  }
  const { ok, status } = await sending;
  if (status === 403) throw new Error('Reload the page, and sign in again');
  if (!ok) throw new Error(`The server refused it (${status})`);
}

async function showProgress(url, row) {
  const { received, size } = await (await fetch(url)).json();
  if (!size) return;
  const percent = Math.floor((100 * received) / size);
  row.querySelector('progress').value = percent;
  row.querySelector('output').value = `${percent}%`;
}

/** One fetch at a time, or an older list could arrive last. */
function refreshList() {
  listed = Promise.allSettled([listed]).then(async () => {
    const response = await fetch(list, { redirect: 'manual' }).catch(() => undefined);
    if (!response?.ok) throw new Error('Uploaded. Reload the page to see it');
    document.querySelector('#files').innerHTML = await response.text();
  });
  return listed;
}
