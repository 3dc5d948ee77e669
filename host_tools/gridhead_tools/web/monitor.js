// The live page: polls the monitor and keeps the summary, the map, the chart and the table current.

const POLL_MS = 2000;
const LARGE_SITE_NODES = 500; // its first values take a while, so its map does not wait for them
const NETWORK = "network"; // the map shows clusters, and no measure
const SKIP_REASONS = ["malformed", "oversized", "newer_version", "other_site", "too_many_nodes"];
const ALERT_WORDS = {
  silent: ({ value }) => `silent for ${duration(value)}`,
  never_heard: () => "never heard",
  low_battery: ({ value, detail }) => ({
    estimated: `battery about ${percent(value)}, not measured`,
    tired: `battery tired, at ${percent(value)}`,
    flat: "battery flat, so the node has stopped",
  })[detail] ?? `battery at ${percent(value)}`,
  weak_link: ({ value }) => `weak link, ${value} dBm`,
  sensor_fault: ({ detail }) => detail ?? "a sensor fails",
  update_failed: ({ detail }) => `update failed: ${detail}`,
};
const NO_VALUES = { values: {}, earlier: {}, units: {}, battery: null, battery_source: null, days_left: null };

class MonitorPage {
  constructor() {
    const saved = new URLSearchParams(location.hash.slice(1));
    Object.assign(this, { nodes: [], index: new Map(), chosen: saved.get("node"), shown: saved.get("show") });
    this.alertList = new RowList(byId("alerts"), 3);
    this.card = new NodeCard(this);
    this.table = new NodeTable(this);
    this.chart = new Comparison(saved.getAll("chart"), () => this.changed());
    this.download = new DownloadMenu(() => this.chart.names);
    this.picker = el("select", { id: "measure", "aria-label": "Colour the map by", change: () => this.pick(this.picker.value) });
    this.map = new NetworkMap(byId("map"), {
      picker: this.picker,
      legend: {
        gateway: "gateway", head: "head", relay: "relay", member: "member", unknown: "not known",
        silent: "silent", sensor_fault: "sensor fault", low_battery: "low battery", weak_link: "weak link",
      },
      describe: (node) => [
        this.measure !== BATTERY && this.measure?.text(node), node.role,
        BATTERY.text(node) && `battery ${BATTERY.text(node)}`, `heard ${heardAgo(node, this.state.now)}`,
      ].filter(Boolean).join(" · "),
      onSelect: (index) => this.choose(this.nodes[index]?.id ?? null, false),
    });
    addEventListener("keydown", (event) => event.key === "Escape" && this.choose(null));
    this.poll();
  }

  async poll() {
    if (this.state && document.hidden) return setTimeout(() => this.poll(), POLL_MS);
    const [askedState, askedValues] = ["api/state", "api/values"].map((url) => fetchJson(url).catch(() => null));
    const state = await askedState;
    if (!this.state && state?.nodes.length > LARGE_SITE_NODES) this.show(state, { nodes: [] });
    const latest = await askedValues;
    setTimeout(() => this.poll(), POLL_MS);
    if (state && latest) this.show(state, latest);
    else this.showSource("down", "The monitor does not answer; this is the last that was known");
  }

  showSource(condition, text) {
    byId("source").className = `source ${condition}`;
    refill(byId("source"), text, () => text);
  }

  show(state, latest) {
    const first = !this.state;
    this.state = state;
    this.index = new Map(state.nodes.map((node, i) => [node.id, i]));
    const find = (id) => this.index.get(id) ?? -1;
    const values = new Map(latest.nodes.map((node) => [node.id, node]));
    this.nodes = state.nodes.map((node) =>
      ({ ...node, ...(values.get(node.id) ?? NO_VALUES), head: find(node.head), parent: find(node.parent), silent: false, badges: [] }));
    for (const { node: id, kind } of state.alerts) {
      const node = this.nodes[find(id)];
      if (kind === "silent") node.silent = true;
      else if (kind in SYMBOLS && !node.badges.includes(kind)) node.badges.push(kind);
    }
    this.values = valueMeasures(this.nodes);
    const { source } = state;
    if (!source) this.showSource("", `Recording, last heard ${clockTime(state.now)}`);
    else if (source.connected) this.showSource("live", `Live from ${source.name}`);
    else this.showSource("down", `Reconnecting to ${source.name}`);
    byId("site").textContent = state.site ?? "Waiting for a gateway";
    document.title = `${state.alerts.length ? `(${state.alerts.length}) ` : ""}${state.site ?? "monitor"} · gridhead`;
    this.map.show(this.nodes, { range: state.positions === "layout" ? state.range_m : null, squares: state.squares });
    this.showAlerts();
    this.showChoices(first);
  }

  choose(id, reveal) {
    const closed = id === null && this.chosen;
    this.chosen = id;
    this.changed(reveal);
    if (id !== null) byId("node-facts").scrollIntoView({ block: "nearest" });
    else if (closed) this.table.rows.get(closed)?.querySelector("button").focus({ preventScroll: true });
  }

  pick(key) {
    this.shown = key;
    this.changed();
  }

  // The address keeps what the user chose, for a reload or a bookmark.
  changed(reveal = false) {
    const charted = this.chart.byHand ? this.chart.names.map((id) => ["chart", id]) : [];
    const saved = [["node", this.chosen], ["show", this.shown], ...charted].filter(([, value]) => value !== null);
    history.replaceState(null, "", saved.length ? `#${new URLSearchParams(saved)}` : location.pathname);
    if (this.state) this.showChoices(reveal);
  }

  showChoices(reveal) {
    const { nodes, values, state } = this;
    const health = [BATTERY, DAYS_LEFT, SIGNAL, HOPS];
    const sensors = values.filter(({ name }) => name !== "battery_v");
    const sensor = sensors.find(({ of }) => nodes.some((node) => typeof of(node) === "number")) ?? sensors[0];
    const measure = this.shown === NETWORK ? undefined : ([...values, ...health].find(({ key }) => key === this.shown) ?? sensor);
    this.measure = measure;
    this.showPicker([["Values", values], ["Health", health]]);
    const shading = measure ? shadingBy(measure, nodes.filter((node) => !node.silent)) : null;
    const index = this.index.get(this.chosen) ?? -1;
    this.map.shade(shading);
    this.map.select(index, reveal);
    this.chart.show(measure === DAYS_LEFT ? BATTERY : (measure ?? sensor ?? BATTERY), nodes);
    this.card.show(nodes[index], nodes, state);
    this.table.show({ nodes, values, shading, now: state.now, chosen: this.chosen, charted: this.chart.ticked, shaded: measure?.key });
    refill(byId("tiles"), [...this.valueTile(measure?.health ? sensor : (measure ?? sensor)), ...this.healthTiles()], tiles);
  }

  showPicker(groups) {
    const options = groups.map(([label, measures]) => [label, measures.map((measure) => [measure.key, titleOf(measure)])]);
    refill(this.picker, options, () => [
      options.filter(([, pairs]) => pairs.length).map(([label, pairs]) =>
        el("optgroup", { label }, pairs.map(([value, title]) => el("option", { value }, title)))),
      el("option", { value: NETWORK }, "Network"),
    ]);
    const key = this.measure?.key ?? NETWORK;
    if (this.picker.value !== key) this.picker.value = key; // setting it would close an open list
  }

  get live() { return this.nodes.filter((node) => node.heard !== null && !node.silent); }

  valueTile(measure) {
    const sorted = this.live.map((node) => measure?.of(node)).filter((value) => typeof value === "number").sort((a, b) => a - b);
    if (!sorted.length) return [];
    const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
    return [{ label: `${measure.name}, median`, value: measure.word(median), note: `${measure.word(sorted[0])} to ${measure.word(sorted.at(-1))}` }];
  }

  healthTiles() {
    const { nodes, live, state: { counters } } = this;
    const having = (role) => live.filter((node) => node.role === role).length;
    const lowest = (measure) => live.filter((node) => measure.of(node) !== null).sort((a, b) => measure.of(a) - measure.of(b))[0];
    const [weakest, soonest] = [lowest(BATTERY), lowest(DAYS_LEFT)];
    const about = (node) => `node ${node.id}${node.battery_source === "estimated" ? ", not measured" : ""}`;
    const unmeasured = live.some((node) => node.battery_source === "unmeasured");
    const missing = nodes.reduce((sum, node) => sum + node.missing, 0);
    const skips = SKIP_REASONS.filter((reason) => counters[reason]);
    const quiet = nodes.length - live.length;
    return [
      {
        label: "Reporting", value: `${count(live.length)} of ${count(nodes.length)}`, bad: quiet > 0,
        note: quiet ? `${count(quiet)} silent` : "none silent",
      },
      {
        label: "Lowest battery", value: weakest ? BATTERY.brief(weakest) : "–",
        note: weakest ? about(weakest) : unmeasured ? "not measured" : "", bad: weakest?.badges.includes("low_battery"),
      },
      weakest && {
        label: "Fewest days left", value: soonest ? DAYS_LEFT.brief(soonest) : "–", note: soonest ? about(soonest) : "no clear fall yet",
      },
      { label: "Readings", value: count(counters.readings ?? 0), note: `${missing ? count(missing) : "none"} missing` },
      {
        label: "Heads", value: count(having("head")),
        note: `${plural(having("relay"), "relay")}, ${plural(having("gateway"), "gateway")}`,
      },
      skips.length && {
        label: "Skipped messages", value: count(skips.reduce((sum, reason) => sum + counters[reason], 0)),
        note: skips.map((reason) => `${count(counters[reason])} ${reason.replaceAll("_", " ")}`).join(", "),
      },
    ];
  }

  showAlerts() {
    this.alertList.show(this.state.alerts, "Nothing needs a visit.", (alert) => ({
      name: alert.node, symbol: alert.kind in SYMBOLS ? alert.kind : "unknown",
      cells: [ALERT_WORDS[alert.kind]?.(alert) ?? alert.kind.replaceAll("_", " ")],
      click: () => this.choose(alert.node, true),
    }));
  }
}

new MonitorPage();
