
// Text from the mesh only ever goes into text nodes and the canvas, never into markup.

const POLL_MS = 2000;
const byID = (id) => document.getElementById(id);
const stored = JSON.parse(byID('data').textContent);
const graph = new Graph(byID('graph'), (id) => choose(id, false));
let view = { nodes: [], links: [], notes: [] };
let chosen = '';
// A refusal stays in the status line until then, so that the next poll does not wipe it unread.
let holdStatusUntil = 0;

function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

const nodeOf = (id) => view.nodes.find((n) => n.id === id);
const count = (n, noun) => `${n} ${noun}${n === 1 ? '' : 's'}`;
const when = (time) => {
  const date = new Date(time);
  return date.toDateString() === new Date().toDateString() ? date.toLocaleTimeString() : date.toLocaleString();
};

function nodeButton(id) {
  const button = make('button', nodeOf(id).name);
  button.onclick = () => choose(id, true);
  return button;
}

// linkTable takes rows of a link and the end that it is seen from. With both, it names that end too.
function linkTable(id, rows, both) {
  const radio = rows.some(([l]) => l.signal_dbm || l.bit_rate);
  const lost = (quality) => `${Math.round(100 * (1 - quality))}%`;
  const table = make('table', make('tr', ...[both ? 'Link' : 'To', 'Loss out, back', ...(radio ? ['Radio'] : [])].map((text) => make('th', text))));
  table.id = id;
  for (const [l, from] of rows) {
    const [to, out, back] = from === l.a ? [l.b, l.quality_out, l.quality_in] : [l.a, l.quality_in, l.quality_out];
    const loss = make('td', l.grade === 'unmeasured' ? 'unmeasured' : `${lost(out)}, ${lost(back)}${l.grade === 'poor' ? ' (poor)' : ''}`);
    loss.className = l.grade === 'poor' ? 'worst' : '';
    const row = make('tr', make('td', ...(both ? [nodeButton(from), ' to '] : []), nodeButton(to)), loss);
    if (radio) row.append(make('td', [l.signal_dbm && `${l.signal_dbm}\u00a0dBm`, l.bit_rate && `${l.bit_rate / 1e6}\u00a0Mb/s`].filter(Boolean).join(' ')));
    table.append(row);
  }
  return table;
}

function overview() {
  const missing = view.nodes.filter((n) => n.missing);
  const poor = view.links.filter((l) => l.grade === 'poor').sort((a, b) => b.loss - a.loss);
  const unmeasured = view.links.filter((l) => l.grade === 'unmeasured').length;
  const parts = [make('h2', `${count(view.nodes.length - missing.length, 'node')}, ${count(view.links.length, 'link')}`)];
  if (unmeasured > 0) parts.push(make('p', `The loss of ${count(unmeasured, 'link')} is not known. ${stored ? 'aodvctl map --survey measures' : 'A survey measures'} them all.`));
  if (poor.length > 0) parts.push(make('h2', 'Poor links'), linkTable('poor', poor.map((l) => [l, l.a]), true));
  if (missing.length > 0) parts.push(make('h2', 'Missing'), make('ul', ...missing.map((n) => make('li', nodeButton(n.id), `, last seen ${when(n.last_seen)}`))));
  if (view.notes.length > 0) parts.push(make('h2', 'To check'), make('ul', ...view.notes.map((note) => make('li', note))));
  return parts;
}

function details(node) {
  const facts = {
    'Missing since': node.missing && when(node.last_seen),
    Address: node.addresses.join(', ') + (node.duplicate ? ' (another node has it too)' : ''),
    Hops: node.hops > 0 && `${node.hops}, at a cost of ${node.cost}`,
    Gateway: node.gateway && 'yes',
    LANs: node.lans.join(', '),
    Keys: node.keys && (node.keys.join(', ') || 'none') + (node.accept_unsigned ? ' (accepts unsigned)' : ''),
    Version: node.version,
    MAC: node.mac,
    'Was near': (node.last_neighbors ?? []).map(nodeOf).filter(Boolean).map((n) => n.name).join(', '),
  };
  const parts = [make('h2', node.name), make('dl', ...Object.entries(facts).filter(([, value]) => value).flatMap(([term, value]) => [make('dt', term), make('dd', value)]))];
  let at = view.nodes[0].id;
  const path = node.path.map((i) => {
    const [l, from] = [view.links[i], at];
    at = from === l.a ? l.b : l.a;
    return [l, from];
  });
  if (path.length > 0) parts.push(make('h2', 'Cheapest path'), linkTable('path', path, true));
  const links = view.links.filter((l) => l.a === node.id || l.b === node.id);
  if (links.length > 0) parts.push(make('h2', 'Neighbours'), linkTable('neighbours', links.map((l) => [l, node.id]), false));
  return parts;
}

function choose(id, reveal) {
  const node = nodeOf(id);
  chosen = node ? id : '';
  byID('chooser').value = chosen;
  byID('details').replaceChildren(...(node ? details(node) : overview()));
  graph.mark(chosen, node?.path.map((i) => view.links[i]) ?? [], reveal);
}

// listNodes leaves the list alone unless it has changed, since that would close it under the user's finger.
function listNodes() {
  const sorted = [...view.nodes].sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
  const options = [new Option('Choose a node…', ''), ...sorted.map((n) => new Option(`${n.name} (${n.missing ? 'missing' : n.address})`, n.id))];
  const text = (list) => [...list].map((option) => option.value + option.text).join('\n');
  if (text(options) !== text(byID('chooser').options)) byID('chooser').replaceChildren(...options);
}

function say(text, trouble) {
  if (Date.now() < holdStatusUntil || byID('status').textContent === text) return;
  byID('status').textContent = text;
  byID('status').className = trouble ? 'trouble' : '';
}

const age = () => (view.taken ? ` The map is from ${when(view.taken)}.` : '');

function show(next) {
  const changed = next.taken !== view.taken;
  view = next;
  if (changed && view.nodes.length > 0) {
    document.title = byID('title').textContent = `The mesh from ${view.nodes[0].name}`;
    graph.show(view);
    listNodes();
    choose(chosen, false);
  }
  byID('survey').disabled = view.surveying;
  if (view.surveying) say('Measuring every link…');
  else if (view.error) say(`${view.error}.${age()}`, true);
  else if (view.taken) say(stored ? `As it was at ${new Date(view.taken).toLocaleString()}` : `Updated at ${when(view.taken)}`);
}

async function ask(method, path) {
  let response, text;
  try {
    response = await fetch(path, { method, headers: { 'Aodvctl-Map': '1' }, signal: AbortSignal.timeout(20000) });
    text = await response.text();
  } catch {
    say(`aodvctl map does not answer.${age()}`, true);
    return;
  }
  if (response.ok) {
    show(JSON.parse(text));
  } else {
    say(text, true);
    holdStatusUntil = Date.now() + 2 * POLL_MS;
  }
}

// A hidden page asks nothing, and so the mesh is not asked either.
async function poll() {
  try {
    if (!document.hidden) await ask('GET', 'mesh.json');
  } finally {
    setTimeout(poll, POLL_MS);
  }
}

byID('chooser').onchange = (event) => choose(event.target.value, true);
byID('zoom-in').onclick = () => graph.zoom(1.5);
byID('zoom-out').onclick = () => graph.zoom(1 / 1.5);
byID('fit').onclick = () => graph.fit();
byID('arrange').onclick = () => graph.arrange();
byID('survey').onclick = () => ask('POST', 'survey');
byID('survey').hidden = Boolean(stored);
if (stored) show(stored);
else poll();
