// The monitor's card for the chosen node: its state now, and its history.

const SPANS = { "1 h": 3600, "24 h": 86400, "7 d": 604800, all: null };
const HISTORY_REFRESH_MS = 10000;

function clockTime(seconds, step = 0) {
  const day = { month: "short", day: "numeric" };
  const time = { hour: "2-digit", minute: "2-digit", hourCycle: "h23", ...(step < 60 && { second: "2-digit" }) };
  const midnight = step > 0 && new Date(seconds * 1000).toTimeString().startsWith("00:00:00");
  const parts = step >= 86400 || midnight ? day : step ? time : { ...day, ...time };
  return new Date(seconds * 1000).toLocaleString(undefined, parts);
}

// An update's number counts the seconds since 2025 began.
function wordUpdate({ sequence, state, percent, error }) {
  const words = { receiving: `receiving, ${percent}%`, trial: "on trial", carrying: "held for its neighbours" };
  return `of ${clockTime(Date.UTC(2025) / 1000 + sequence)}: ${own(words, state) ?? state}${error ? `, ${error}` : ""}`;
}

async function fetchJson(url) {
  const response = await fetch(url, { signal: AbortSignal.timeout(20000) });
  if (!response.ok) throw new Error(`${url}: ${response.status}`);
  return response.json();
}

class NodeCard {
  // `page` has choose(id, reveal) and chart.
  constructor(page) {
    Object.assign(this, { page, choose: (id) => page.choose(id, true), id: null, span: "24 h", charts: new Map(), asked: 0 });
    choices(byId("spans"), Object.keys(SPANS), this.span, (span) => {
      this.span = span;
      this.load();
    });
  }

  show(node, nodes, { now, positions }) {
    const surveyed = positions === "layout";
    byId("node").hidden = !node;
    const changed = (node?.id ?? null) !== this.id;
    this.id = node?.id ?? null;
    if (!node) return;
    this.node = node;
    const { chart } = this.page;
    const link = (id) => id && nodeLink(id, () => this.choose(id));
    const shown = {
      id: node.id, role: node.role, silent: node.silent, faults: node.sensor_faults ?? [],
      charted: chart.names.includes(node.id), full: chart.names.length >= MAX_CHARTED,
      head: node.role === "head" || node.role === "gateway" ? null : (nodes[node.head]?.id ?? null),
      parent: nodes[node.parent]?.id ?? null,
      rest: [
        ["Position", surveyed && !node.placed ? "not in the layout" : null],
        ["Hops", node.hops],
        ["Battery", BATTERY.text(node)],
        ["Days left", DAYS_LEFT.brief(node) ?? DAYS_LEFT.text(node)],
        ["Signal", node.rssi ? `${node.rssi} dBm` : null],
        ["Sends every", node.send_every_s > node.period_s ? duration(node.send_every_s) : null],
        ["Readings", count(node.readings) + (node.missing ? `, ${count(node.missing)} missing` : "")],
        ["Code", node.code],
        ["Update", node.update && wordUpdate(node.update)],
      ],
    };
    this.heard ??= el("span");
    this.heard.textContent = heardAgo(node, now);
    refill(byId("node-facts"), shown, ({ head, parent, rest, faults, charted, full }) => [
      nodeHeading(node, () => this.choose(null),
        el("button", { type: "button", class: "action", ...(full && !charted && { disabled: "" }), click: () => chart.toggle(node.id) },
          charted ? "Take off the chart" : "Add to the chart")),
      faults.map(({ sensor, error }) => el("p", { class: "fault" }, `${sensor}: ${error}`)),
      facts([["Role", node.role ?? "not known"], ["Last heard", this.heard], ["Head", link(head)], ["Parent", link(parent)], ...rest]),
    ]);
    if (changed) {
      this.charts.clear();
      this.showHistory({ values: {}, health: {}, changes: [], counters: {} });
    }
    if (changed || performance.now() - this.asked > HISTORY_REFRESH_MS) this.load();
  }

  async load() {
    const asked = (this.asked = performance.now());
    const query = new URLSearchParams({ node: this.id, ...(SPANS[this.span] && { span_s: SPANS[this.span] }) });
    const history = await fetchJson(`api/history?${query}`).catch(() => null); // the next poll tells why
    if (history && asked === this.asked && history.node === this.id) this.showHistory(history);
  }

  chart(key, title, line, formatY) {
    if (!this.charts.has(key)) {
      const offsetX = new Date().getTimezoneOffset() * 60;
      this.charts.set(key, new Chart({ title, formatX: clockTime, formatY, offsetX, height: 96 }));
    }
    this.charts.get(key).show([{ ...line, points: withGaps(line.points) }]);
    return this.charts.get(key).root;
  }

  showHistory({ values, health, latest, changes, counters, sampled }) {
    const { units, battery, battery_source: source } = this.node;
    const declared = (name) => own(units, name) ?? {};
    const valueChart = ([name, points]) =>
      this.chart(`value ${name} ${declared(name).unit}`, name, { points, latest: latest?.values[name] },
        (value, step) => (step ? number(value) : wordValue(value, declared(name))));
    fill(byId("node-charts"), [
      // Every node reports its voltage; the user's own sensors come first.
      Object.entries(values).sort(([a], [b]) => (a === "battery_v") - (b === "battery_v")).map(valueChart),
      health.battery && battery !== null
        && this.chart(`battery ${source}`, source === "measured" ? "Battery" : "Battery, not measured", { points: health.battery }, finePercent),
      health.rssi && this.chart("rssi", "Signal from parent, dBm", { points: health.rssi }),
      sampled && el("p", { class: "note" }, "Drawn from a sample of the readings; an export has them all."),
    ]);
    const table = (entries, declare = () => ({})) =>
      facts(Object.entries(entries).map(([name, value]) => [name, wordValue(value, declare(name))]));
    this.countersOpen = byId("node-past").querySelector("details")?.open ?? this.countersOpen;
    refill(byId("node-past"), { latest, changes, counters, units }, () => [
      latest && el("h3", {}, `Latest reading, ${clockTime(latest.time)}`),
      latest && table(latest.values, declared),
      changes.length > 0 && el("h3", {}, "Changes"),
      el("ul", { class: "changes" }, changes.map(({ time, role, parent, boot }, n) =>
        el("li", {}, el("time", {}, clockTime(time)),
          el("span", {}, changes[n + 1] && changes[n + 1].boot !== boot && "restarted; ", role, parent && ` via ${parent}`)))),
      Object.keys(counters).length > 0
        && el("details", this.countersOpen ? { open: "" } : {}, el("summary", {}, "Counters"), table(counters)),
    ]);
  }
}
