'use strict';

// Graph draws the nodes and links. It moves a node only when the user asks for that.
class Graph {
  static SPACING = 90;

  constructor(container, onChoose) {
    const colour = (name) => getComputedStyle(container).getPropertyValue(name).trim();
    const plate = { 'text-background-color': '#fafbfc', 'text-background-opacity': 0.85, 'text-background-padding': 1 };
    const line = (grade, width, dashes) => ({
      selector: `edge[grade="${grade}"]`,
      style: { width, 'line-color': colour(grade === 'unmeasured' ? '--faint' : `--${grade}`), ...(dashes && { 'line-style': 'dashed', 'line-dash-pattern': dashes }) },
    });
    this.cy = cytoscape({
      container, minZoom: 0.1, maxZoom: 2.5, autounselectify: true, boxSelectionEnabled: false,
      style: [
        { selector: 'node', style: { label: 'data(label)', width: 24, height: 24, 'background-color': colour('--node'), color: colour('--ink'), 'font-size': () => this.fontSize(22), 'text-valign': 'bottom', 'text-margin-y': 3, 'text-wrap': 'wrap', ...plate } },
        { selector: 'node[?here]', style: { shape: 'rectangle', 'background-color': colour('--ink') } },
        { selector: 'node[?gateway]', style: { shape: 'diamond', width: 34, height: 34 } },
        { selector: 'node[?missing]', style: { 'background-color': '#fff', 'border-width': 3, 'border-style': 'dashed', 'border-color': colour('--poor'), color: colour('--poor') } },
        { selector: 'edge', style: { label: 'data(label)', 'font-size': () => this.fontSize(18), 'font-weight': 'bold', color: colour('--ink'), events: 'no', ...plate } },
        line('good', 4), line('fair', 1.5), line('poor', 4, [8, 5]), line('unmeasured', 2, [2, 4]),
        { selector: 'edge[grade="former"]', style: { opacity: 0 } },
        { selector: '.aside[grade!="former"]', style: { opacity: 0.5 } },
        { selector: 'node.way', style: { 'font-size': () => this.fontSize(44), 'z-index': 1 } },
        { selector: 'edge.path, node.chosen', style: { 'underlay-color': '#7db7f0', 'underlay-opacity': 0.5, 'underlay-padding': 8 } },
      ],
    });
    this.cy.on('tap', (event) => onChoose(event.target === this.cy ? '' : event.target.id()));
    this.cy.on('zoom', () => {
      clearTimeout(this.restyle);
      this.restyle = setTimeout(() => this.cy.style().update(), 100);
    });
    this.cy.on('dragfree', () => this.remember());
    this.places = new Map();
  }

  // Labels grow as the map shrinks, so that they stay legible, up to a size at which they would collide.
  fontSize(most) { return Math.min(most, Math.max(14, 12 / (this.cy?.zoom() ?? 1))); }

  show(view) {
    const { cy } = this;
    const first = cy.nodes().empty();
    if (first) {
      this.storageKey = `aodvctl map ${view.nodes[0].id}`;
      this.recall();
    }
    const wanted = Graph.elements(view);
    const ids = new Set(wanted.map((data) => data.id));
    cy.batch(() => {
      cy.elements().filter((element) => !ids.has(element.id())).remove();
      for (const data of wanted) {
        const element = cy.getElementById(data.id);
        if (element.empty()) cy.add({ data, position: { x: 0, y: 0, ...this.places.get(data.id) } });
        else element.data(data);
      }
    });
    const unplaced = cy.nodes().filter((node) => !this.places.has(node.id()));
    if (unplaced.nonempty() && cy.nodes().size() - unplaced.size() <= 1) {
      this.arrange();
      return;
    }
    unplaced.forEach((node) => this.place(node));
    this.remember();
    if (first || unplaced.some((node) => !this.inSight(node))) this.fit();
  }

  // A missing node keeps unseen links to its last neighbours, which hold it near them.
  static elements(view) {
    const short = (name) => (name.length > 20 ? `${name.slice(0, 10)}…${name.slice(-9)}` : name);
    const known = new Set(view.nodes.map((n) => n.id));
    return [
      ...view.nodes.map((n, i) => ({
        id: n.id, here: i === 0, gateway: n.gateway, missing: n.missing,
        label: short(n.name) + (n.missing ? '\nmissing' : n.gateway ? '\ngateway' : ''),
      })),
      ...view.links.map((l) => ({
        id: Graph.linkID(l), source: l.a, target: l.b, grade: l.grade,
        label: l.grade === 'fair' || l.grade === 'poor' ? `${Math.round(100 * l.loss)}%` : '',
      })),
      ...view.nodes.flatMap((n) => (n.last_neighbors ?? []).filter((id) => known.has(id))
        .map((id) => ({ id: `${n.id} was ${id}`, source: n.id, target: id, grade: 'former', label: '' }))),
    ];
  }

  static linkID(link) { return `${link.a} ${link.b}`; }

  // arrange begins from the hop counts to four far corners, so that the forces need not untangle anything.
  arrange() {
    const { cy } = this;
    // The room that a label takes depends on the zoom.
    cy.zoom(1).style().update();
    for (const part of cy.elements().components()) {
      const hopsFrom = (root) => {
        const hops = new Map();
        part.bfs({ roots: root, visit: (node, _edge, _before, _index, depth) => { hops.set(node.id(), depth); } });
        return (node) => hops.get(node.id());
      };
      const farthest = (distance) => hopsFrom(part.nodes().max(distance).ele);
      const east = farthest(hopsFrom(part.nodes()[0]));
      const west = farthest(east);
      const north = farthest((node) => Math.min(east(node), west(node)));
      const south = farthest((node) => north(node) + Math.min(east(node), west(node)));
      const upright = cy.height() > cy.width();
      part.nodes().positions((node, i) => {
        // The last terms keep apart the nodes whose counts are the same.
        const along = (west(node) - east(node)) / 2 + Math.cos(i * 2.4) / 4;
        const across = (north(node) - south(node)) / 2 + Math.sin(i * 2.4) / 4;
        return { x: Graph.SPACING * (upright ? across : along), y: Graph.SPACING * (upright ? along : across) };
      });
    }
    cy.layout({
      name: 'cose', animate: false, randomize: false, fit: false, idealEdgeLength: 60, nodeRepulsion: 20000, gravity: 0.05,
      initialTemp: 30, coolingFactor: 0.99, componentSpacing: Graph.SPACING, nodeDimensionsIncludeLabels: true,
    }).run();
    this.remember();
    this.fit();
  }

  // place finds a newcomer the free spot that is nearest to its neighbours.
  place(node) {
    const placed = (nodes) => nodes.filter((other) => this.places.has(other.id()));
    const others = placed(this.cy.nodes()).map((other) => other.position());
    const near = placed(node.neighborhood().nodes()).map((other) => other.position());
    const anchors = near.length > 0 ? near : others;
    const mean = (axis) => anchors.reduce((sum, p) => sum + p[axis], 0) / anchors.length;
    for (let step = 0; ; step++) {
      const radius = 12 * Math.sqrt(step);
      const spot = { x: mean('x') + radius * Math.cos(step * 2.4), y: mean('y') + radius * Math.sin(step * 2.4) };
      if (others.every((p) => Math.hypot(p.x - spot.x, p.y - spot.y) >= 0.7 * Graph.SPACING)) {
        this.places.set(node.id(), spot);
        node.position(spot);
        return;
      }
    }
  }

  // The places outlast a reload where the browser allows storage.
  remember() {
    this.cy.nodes().forEach((node) => { this.places.set(node.id(), { ...node.position() }); });
    try {
      localStorage.setItem(this.storageKey, JSON.stringify(this.cy.nodes().map((node) => [node.id(), node.position()])));
    } catch { /* Then they last as long as the page. */ }
  }

  recall() {
    try {
      this.places = new Map(JSON.parse(localStorage.getItem(this.storageKey)));
    } catch { /* Then the nodes are arranged anew. */ }
  }

  inSight(node) {
    const { x, y } = node.renderedPosition();
    return x > 0 && y > 0 && x < this.cy.width() && y < this.cy.height();
  }

  fit(elements = this.cy.elements()) {
    this.cy.resize().fit(elements, Math.min(60, this.cy.width() / 14));
    if (this.cy.zoom() > 1.3) this.zoom(1.3 / this.cy.zoom());
  }

  zoom(factor) {
    this.cy.zoom({ level: this.cy.zoom() * factor, renderedPosition: { x: this.cy.width() / 2, y: this.cy.height() / 2 } });
  }

  // mark brings out a node and the links that lead to it. With reveal, it also brings them into sight, large enough to read.
  mark(id, links, reveal) {
    const { cy } = this;
    cy.elements().removeClass('aside path way chosen');
    const node = cy.getElementById(id);
    if (node.empty()) return;
    const path = cy.collection(links.map((l) => cy.getElementById(Graph.linkID(l))[0])).addClass('path');
    const shown = path.union(path.connectedNodes()).union(node.addClass('chosen')).addClass('way');
    cy.elements().difference(shown.union(node.closedNeighborhood())).addClass('aside');
    if (reveal && (cy.zoom() < 0.6 || shown.nodes().some((n) => !this.inSight(n)))) this.fit(shown);
  }
}
