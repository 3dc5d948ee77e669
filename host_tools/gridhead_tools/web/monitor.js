// The live page: polls the monitor and keeps the summary, the map and the lists current.

const POLL_MS = 2000;
const SKIP_REASONS = ["malformed", "oversized", "newer_version", "other_site", "too_many_nodes"];
const ALERT_WORDS = {
  silent: (seconds) => `silent for ${duration(seconds)}`,
  never_heard: () => "never heard",
  low_battery: (share) => `battery at ${percent(share)}`,
  weak_link: (dbm) => `weak link, ${dbm} dBm`,
};
const ORDERS = {
  name: (a, b) => NATURAL_ORDER.compare(a.id, b.id),
  "lowest battery": (a, b) => (a.battery ?? 2) - (b.battery ?? 2),
  "longest silent": (a, b) => (a.heard ?? 0) - (b.heard ?? 0),
};

class MonitorPage {
  constructor() {
    Object.assign(this, { nodes: [], index: new Map(), order: "name" });
    this.alertList = new RowList(byId("alerts"), 6);
    this.nodeList = new RowList(byId("nodes"), 20);
    this.chosen = new URLSearchParams(location.hash.slice(1)).get("node");
    this.card = new NodeCard((id) => this.choose(id, true));
    this.map = new NetworkMap(byId("map"), {
      legend: {
        gateway: "gateway", head: "head", relay: "relay", member: "member", unknown: "not known",
        silent: "silent", low_battery: "low battery", weak_link: "weak link",
      },
      describe: (node) =>
        [node.role, percent(node.battery), `heard ${heardAgo(node, this.state.now)}`].filter(Boolean).join(" · "),
      onSelect: (index) => this.choose(this.nodes[index]?.id ?? null, false),
    });
    choices(byId("orders"), Object.keys(ORDERS), this.order, (order) => {
      this.order = order;
      this.showNodes();
    });
    byId("search").addEventListener("input", () => this.showNodes());
    addEventListener("keydown", (event) => event.key === "Escape" && this.choose(null));
    this.poll();
  }

  async poll() {
    if (this.state && document.hidden) return setTimeout(() => this.poll(), POLL_MS);
    const state = await fetchJson("api/state").catch(() => null);
    setTimeout(() => this.poll(), POLL_MS);
    if (state) this.show(state);
    else this.showSource("down", "The monitor does not answer; this is the last that was known");
  }

  showSource(condition, text) {
    byId("source").className = `source ${condition}`;
    refill(byId("source"), text, () => text);
  }

  show(state) {
    const first = !this.state;
    this.state = state;
    this.index = new Map(state.nodes.map((node, i) => [node.id, i]));
    const find = (id) => this.index.get(id) ?? -1;
    this.nodes = state.nodes.map((node) =>
      ({ ...node, head: find(node.head), parent: find(node.parent), silent: false, badges: [] }));
    for (const { node, kind } of state.alerts) {
      if (kind === "silent") this.nodes[find(node)].silent = true;
      else if (kind !== "never_heard") this.nodes[find(node)].badges.push(kind);
    }
    const { source } = state;
    if (!source) this.showSource("", `Recording, last heard ${clockTime(state.now)}`);
    else if (source.connected) this.showSource("live", `Live from ${source.name}`);
    else this.showSource("down", `Reconnecting to ${source.name}`);
    byId("site").textContent = state.site ?? "Waiting for a gateway";
    document.title = `${state.alerts.length ? `(${state.alerts.length}) ` : ""}${state.site ?? "monitor"} · gridhead`;
    this.map.show(this.nodes, { range: state.positions === "layout" ? state.range_m : null, squares: state.squares });
    this.showTiles();
    this.showAlerts();
    this.showChosen(first);
  }

  choose(id, reveal) {
    this.chosen = id;
    history.replaceState(null, "", id === null ? location.pathname : `#${new URLSearchParams({ node: id })}`);
    if (!this.state) return;
    this.showChosen(reveal);
    if (id !== null) byId("node-facts").scrollIntoView({ block: "nearest" });
  }

  showChosen(reveal) {
    const index = this.index.get(this.chosen) ?? -1;
    this.map.select(index, reveal);
    this.card.show(this.nodes[index], this.nodes, this.state);
    this.showNodes();
  }

  showTiles() {
    const { nodes, state: { counters } } = this;
    const live = nodes.filter((node) => node.heard !== null && !node.silent);
    const having = (role) => live.filter((node) => node.role === role).length;
    const weakest = live.filter((node) => node.battery !== null).sort(ORDERS["lowest battery"])[0];
    const missing = nodes.reduce((sum, node) => sum + node.missing, 0);
    const skips = SKIP_REASONS.filter((reason) => counters[reason]);
    const quiet = nodes.length - live.length;
    refill(byId("tiles"), [
      {
        label: "Reporting", value: `${count(live.length)} of ${count(nodes.length)}`, bad: quiet > 0,
        note: quiet ? `${count(quiet)} silent` : "none silent",
      },
      {
        label: "Heads", value: count(having("head")),
        note: `${plural(having("relay"), "relay")}, ${plural(having("gateway"), "gateway")}`,
      },
      { label: "Readings", value: count(counters.readings ?? 0), note: `${missing ? count(missing) : "none"} missing` },
      {
        label: "Lowest battery", value: weakest ? percent(weakest.battery) : "–",
        note: weakest ? `node ${weakest.id}` : "", bad: weakest?.badges.includes("low_battery"),
      },
      skips.length && {
        label: "Skipped messages", value: count(skips.reduce((sum, reason) => sum + counters[reason], 0)),
        note: skips.map((reason) => `${count(counters[reason])} ${reason.replaceAll("_", " ")}`).join(", "),
      },
    ], tiles);
  }

  showAlerts() {
    this.alertList.show(this.state.alerts, "Nothing needs a visit.", ({ node, kind, value }) => ({
      name: node, symbol: kind === "never_heard" ? "unknown" : kind, cells: [ALERT_WORDS[kind](value)],
      click: () => this.choose(node, true),
    }));
  }

  showNodes() {
    const wanted = byId("search").value.trim().toLowerCase();
    const found = this.nodes.filter((node) => node.id.toLowerCase().includes(wanted)).sort(ORDERS[this.order]);
    this.nodeList.show(found, wanted ? "No node has that name." : "None heard yet.", (node) => ({
      name: node.id, symbol: symbolOf(node), cells: [percent(node.battery) ?? "–", heardAgo(node, this.state.now)],
      current: node.id === this.chosen, click: () => this.choose(node.id, true),
    }));
  }
}

new MonitorPage();
