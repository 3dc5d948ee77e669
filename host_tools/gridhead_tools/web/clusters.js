// Geometry that depends on the network and not on the view: outlines, colours, traffic, spacing.

const CLUSTER_COLOURS = 8;

// Finds the points near a point without looking at all of them.
class Buckets {
  constructor(side) {
    this.side = side;
    this.cells = new Map();
  }

  key(x, y, across = 0, up = 0) {
    return `${Math.floor(x / this.side) + across},${Math.floor(y / this.side) + up}`;
  }

  add(x, y, item) {
    const key = this.key(x, y);
    if (!this.cells.has(key)) this.cells.set(key, []);
    this.cells.get(key).push(item);
  }

  near(x, y) {
    return [-1, 0, 1].flatMap((across) =>
      [-1, 0, 1].flatMap((up) => this.cells.get(this.key(x, y, across, up)) ?? []));
  }
}

// The usual distance from a node to its nearest, which sets the size of the symbols.
function typicalSpacing(nodes, unit) {
  const stride = Math.ceil(nodes.length / 60);
  const gaps = nodes.filter((_, i) => i % stride === 0).map((node) =>
    nodes.reduce((best, other) => Math.min(best, Math.hypot(node.x - other.x, node.y - other.y) || best), unit));
  return Math.max(unit / 8, gaps.sort((a, b) => a - b)[gaps.length >> 1] ?? unit);
}

// Andrew's monotone chain; anticlockwise.
function convexHull(points) {
  const sorted = [...points].sort((a, b) => a.x - b.x || a.y - b.y)
    .filter((p, i, all) => i === 0 || p.x !== all[i - 1].x || p.y !== all[i - 1].y);
  if (sorted.length < 3) return sorted;
  const half = (ordered) => {
    const chain = [];
    for (const p of ordered) {
      while (chain.length > 1) {
        const [a, b] = chain.slice(-2);
        if ((b.x - a.x) * (p.y - a.y) - (b.y - a.y) * (p.x - a.x) > 0) break;
        chain.pop();
      }
      chain.push(p);
    }
    return chain.slice(0, -1);
  };
  return [...half(sorted), ...half(sorted.reverse())];
}

// By head's index. A head keeps the colour in `remembered`, so the map does not flicker;
// a new head takes the colour least used around it.
function findClusters(nodes, unit, remembered) {
  const clusters = new Map();
  for (const node of nodes) {
    if (node.head < 0 || node.silent) continue;
    if (!clusters.has(node.head)) clusters.set(node.head, { head: nodes[node.head], members: [] });
    if (node !== nodes[node.head]) clusters.get(node.head).members.push(node);
  }
  const coloured = new Buckets(2.5 * unit);
  const all = [...clusters.values()];
  for (const { head } of all) if (remembered.has(head.id)) coloured.add(head.x, head.y, head);
  for (const cluster of all) {
    const { head, members } = cluster;
    if (!remembered.has(head.id)) {
      const use = new Array(CLUSTER_COLOURS).fill(0);
      for (const other of coloured.near(head.x, head.y)) {
        use[remembered.get(other.id)] += 1 / (Math.hypot(head.x - other.x, head.y - other.y) / unit + 0.1) ** 2;
      }
      remembered.set(head.id, use.indexOf(Math.min(...use)));
      coloured.add(head.x, head.y, head);
    }
    cluster.colour = remembered.get(head.id);
    cluster.hull = convexHull([head, ...members]);
  }
  return clusters;
}

// How many nodes' readings pass through each node. Nodes in a loop of stale parents keep theirs.
function trafficThrough(nodes) {
  const load = new Float64Array(nodes.length).fill(1);
  const waiting = new Int32Array(nodes.length);
  for (const node of nodes) if (node.parent >= 0) waiting[node.parent] += 1;
  const ready = [...nodes.keys()].filter((i) => waiting[i] === 0);
  for (const i of ready) {
    const { parent } = nodes[i];
    if (parent < 0) continue;
    load[parent] += load[i];
    if (--waiting[parent] === 0) ready.push(parent);
  }
  return load;
}

// From a node towards its gateway, as far as is known.
function routeFrom(nodes, start) {
  const route = new Set();
  for (let i = start; i >= 0 && !route.has(i); i = nodes[i].parent) route.add(i);
  return [...route];
}
