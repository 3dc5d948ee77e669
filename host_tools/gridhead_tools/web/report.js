// The report's page: a summary, the map under a slider, and charts that follow the slider.

const PLAY_MS = 16000;
const MAX_DEATH_MARKS = 200;
const MAX_NODE_CHANGES = 12;

// With a `step`, the short form for a chart's ticks.
function runTime(seconds, step) {
  if (seconds < 60) return `${step ? number(seconds) : seconds.toFixed(2)} s`;
  const unit = step >= 86400 ? [86400, "d"] : step >= 1800 ? [3600, "h"] : step >= 30 ? [60, "min"] : [1, "s"];
  return step ? `${number(seconds / unit[0])} ${unit[1]}` : duration(seconds);
}

const lifetime = (days) => (days >= 10 ? `${count(Math.round(days))} days` : duration(days * 86400));
const roleOf = (node) => (node.silent ? "dead" : (node.role ?? "undecided"));

class ReportPage {
  constructor(run) {
    Object.assign(this, { run, replay: new Replay(run), chosen: -1, playing: false, list: new RowList(byId("nodes"), 6) });
    const routed = run.period_s > 0;
    this.map = new NetworkMap(byId("map"), {
      legend: {
        ...(routed && { gateway: "gateway" }), head: "head", ...(routed && { relay: "relay" }),
        member: "member", unknown: "undecided", silent: "dead", low_battery: "low battery",
      },
      describe: (node) => [roleOf(node), percent(node.battery)].filter(Boolean).join(" · "),
      onSelect: (index) => this.choose(index, false),
    });
    this.byName = [...run.nodes.keys()].sort((a, b) => NATURAL_ORDER.compare(run.nodes[a].id, run.nodes[b].id));
    byId("about").textContent = [
      plural(run.nodes.length, "node"), `range ${number(run.range_m)} m`, `${runTime(run.seconds)} emulated`,
      routed && `a reading every ${duration(run.period_s)}`, routed && run.board,
    ].filter(Boolean).join(" · ");
    this.showTiles();
    this.showCharts();
    this.showPhases();
    byId("warnings").hidden = !run.warnings.length;
    fill(byId("warnings"), [el("h2", {}, "Warnings"), run.warnings.map((text) => el("p", { class: "note" }, text))]);
    byId("slider").addEventListener("input", ({ target }) => this.stopAt(target.value / target.max));
    byId("play").addEventListener("click", () => (this.playing ? this.stopAt(this.position) : this.play()));
    byId("search").addEventListener("input", () => this.showNodes());
    addEventListener("keydown", (event) => event.key === "Escape" && this.choose(-1));
    this.stopAt(1);
  }

  showTiles() {
    const { cost, election, readings, life_days: life, seconds } = this.run;
    const heads = this.replay.nodesAt(seconds).filter((node, i) => node.head === i).length;
    const yardstick = cost.proved ? "the optimum" : "a lower bound";
    fill(byId("tiles"), tiles([
      { label: "Heads", value: count(heads), note: `of ${plural(this.run.nodes.length, "node")}` },
      {
        label: readings ? "Cost, first election" : "Cost", value: number(cost.value),
        note: cost.optimum ? `${(cost.value / cost.optimum).toFixed(3)} × ${yardstick}, ${number(cost.optimum)}` : "optimum not known",
      },
      {
        label: "Election", value: election.seconds === null ? "unfinished" : `${election.seconds.toFixed(1)} s`,
        note: `${election.rounds} rounds, ${election.frames_per_node.toFixed(0)} frames a node`,
      },
      readings?.taken && {
        label: "Delivered", value: percent(Math.floor((readings.delivered / readings.taken) * 1e4) / 1e4, 2),
        note: `${count(readings.in_transit)} in transit, ${count(readings.lost)} lost`, bad: readings.lost > 0,
      },
      readings?.delivered && {
        label: "Delay, median", value: runTime(readings.delay_s.median), note: `95% within ${runTime(readings.delay_s.p95)}`,
      },
      readings && life && {
        label: "Battery life, median", value: lifetime(life.median), note: `shortest ${lifetime(life.least)}`,
      },
    ]));
  }

  chart(title, lines, options = {}) {
    const onPick = (time) => this.stopAt(this.replay.positionOf(time));
    const chart = new Chart({ title, formatX: runTime, height: 112, onPick, ...options });
    chart.show(lines);
    return chart;
  }

  showCharts() {
    const { replay, run: { cost, samples, seconds } } = this;
    const [lowest, median, highest] = replay.batteryCurves([0, 0.5, 1]);
    this.charts = [
      this.chart("Cost through the election", [
        { name: "network", points: cost.curve },
        {
          name: cost.proved ? "optimum" : "lower bound", style: "reference",
          points: [cost.curve[0], cost.curve.at(-1)].map(([time]) => [time, cost.optimum]),
        },
      ], { floor: 0 }),
      this.chart("Readings", [
        { name: "delivered", points: samples.map(([time, , delivered]) => [time, delivered]) },
        { name: "taken", style: "reference", points: samples.map(([time, taken]) => [time, taken]) },
      ], { formatY: (n, step) => (step >= 1000 && n ? `${count(n / 1000)}k` : number(n)) }),
      this.chart("Batteries", [
        { name: "median", points: median.map(([time, share], n) => [time, share, lowest[n][1], highest[n][1]]) },
        { name: "lowest", style: "low", points: lowest },
      ], { formatY: finePercent }),
      this.chart("Heads", [{ points: replay.headCounts(0, seconds) }], { floor: 0 }),
    ];
    fill(byId("charts"), this.charts.map((chart) => chart.root));
  }

  showPhases() {
    const { replay, run } = this;
    const place = (node, property, share) => {
      node.style[property] = `${share * 100}%`;
      return node;
    };
    const deaths = new Set(run.changes.filter((change) => !change[5]).map(([time]) =>
      Math.round(replay.positionOf(time) * MAX_DEATH_MARKS) / MAX_DEATH_MARKS));
    fill(byId("phases"), [
      place(el("span", {}, "election"), "width", replay.split),
      replay.split < 0.99 && place(el("span", {}, run.period_s ? "run" : "afterwards"), "width", 1 - replay.split),
      [...deaths].map((position) => place(symbolIcon("silent"), "left", position)),
    ]);
  }

  setPlaying(playing) {
    this.playing = playing;
    cancelAnimationFrame(this.nextFrame);
    byId("play").setAttribute("aria-label", playing ? "Pause" : "Play");
    fill(byId("play"), [icon(playing ? "M4 3h2v10H4zM10 3h2v10h-2z" : "M5 3l8 5-8 5z")]);
  }

  play() {
    this.setPlaying(true);
    const began = performance.now() - (this.position < 1 ? this.position * PLAY_MS : 0);
    const advance = () => {
      const position = (performance.now() - began) / PLAY_MS;
      if (position >= 1) return this.stopAt(1);
      this.seek(position);
      this.nextFrame = requestAnimationFrame(advance);
    };
    advance();
  }

  stopAt(position) {
    this.setPlaying(false);
    this.seek(position);
  }

  seek(position) {
    const { run, replay } = this;
    Object.assign(this, { position, time: replay.timeAt(position) });
    this.nodes = replay.nodesAt(this.time);
    const heads = this.nodes.filter((node, i) => node.head === i).length;
    byId("slider").value = position * byId("slider").max;
    byId("slider").setAttribute("aria-valuetext", runTime(this.time));
    fill(byId("moment"), [el("strong", {}, runTime(this.time)), el("span", { class: "note" }, plural(heads, "head"))]);
    this.map.show(this.nodes, { range: run.range_m, squares: run.squares });
    for (const chart of this.charts) chart.setMark(position < 1 ? this.time : null);
    this.showChosen();
  }

  choose(index, reveal) {
    this.chosen = index;
    this.map.select(index, reveal);
    const curve = index < 0 || this.run.nodes[index].mains
      ? [] : this.run.samples.map(([time, , , batteries]) => [time, batteries[index] / 10000]);
    this.nodeChart = this.chart("Battery", [{ points: curve }], { formatY: finePercent, height: 90 });
    [this.nodeFacts, this.nodePast] = [el("div"), el("div")];
    fill(byId("node"), [this.nodeFacts, this.nodeChart.root, this.nodePast]);
    this.showChosen();
    if (index >= 0) this.nodeFacts.scrollIntoView({ block: "nearest" });
  }

  showChosen() {
    const { nodes, chosen, run } = this;
    const node = nodes[chosen];
    byId("node").hidden = !node;
    this.showNodes();
    if (!node) return;
    const link = (index) => (index < 0 || index === chosen ? null : nodeLink(nodes[index].id, () => this.choose(index, true)));
    const members = node.head === chosen ? nodes.filter((other) => other.head === chosen).length - 1 : null;
    refill(this.nodeFacts, [node, members], () => [
      nodeHeading(node, () => this.choose(-1)),
      facts([
        ["Role", roleOf(node)], ["Head", link(node.head)], ["Parent", link(node.parent)], ["Members", members],
        ["Battery", node.mains ? "on mains" : percent(node.battery, 1)],
        ["Radio on", run.period_s ? percent(node.radio_on, 2) : null],
        ["Projected life", run.period_s && node.life_days ? lifetime(node.life_days) : null],
      ]),
    ]);
    this.nodeChart.setMark(this.position < 1 ? this.time : null);
    const past = run.changes.filter(([time, index]) => index === chosen && time <= this.time + END_SLACK_S);
    refill(this.nodePast, past.slice(-MAX_NODE_CHANGES).reverse(), (changes) => [
      el("h3", {}, "Changes so far"),
      el("ul", { class: "changes" }, changes.map(([time, , head, parent, backbone, alive]) =>
        el("li", {}, el("time", {}, runTime(time)), el("span", {},
          roleOf({ silent: !alive, role: this.replay.role(chosen, head, backbone) }),
          head >= 0 && head !== chosen && ` of ${nodes[head].id}`,
          parent >= 0 && parent !== head && ` via ${nodes[parent].id}`)))),
    ]);
  }

  showNodes() {
    const wanted = byId("search").value.trim().toLowerCase();
    const found = this.byName.filter((i) => this.nodes[i].id.toLowerCase().includes(wanted));
    this.list.show(found, "No node has that name.", (i) => ({
      name: this.nodes[i].id, symbol: symbolOf(this.nodes[i]), cells: [roleOf(this.nodes[i])],
      current: i === this.chosen, click: () => this.choose(i, true),
    }));
  }
}

new ReportPage(JSON.parse(byId("run").textContent));
