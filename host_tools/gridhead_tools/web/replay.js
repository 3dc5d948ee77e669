// The state of an emulated network at any moment, rebuilt from the report's list of changes.
//
// A change is [time, node, head, parent, backbone, alive]; a sample is [time, taken, delivered,
// batteries in ten-thousandths].

const ELECTION_SHARE = 0.35; // of the slider: seconds of election would vanish beside days of run
const LOW_BATTERY = 0.2;
const END_SLACK_S = 0.001; // the changes' times are rounded

class Replay {
  constructor(run) {
    this.run = run;
    const elected = run.election.seconds ?? run.seconds;
    this.split = elected < run.seconds * ELECTION_SHARE ? ELECTION_SHARE : elected / run.seconds;
    this.elected = elected;
  }

  // Slider positions run from 0 to 1.
  timeAt(position) {
    const { split, elected, run: { seconds } } = this;
    if (position <= split) return (elected * position) / split;
    return elected + ((seconds - elected) * (position - split)) / (1 - split);
  }

  positionOf(time) {
    const { split, elected, run: { seconds } } = this;
    if (time <= elected) return (split * time) / elected;
    return Math.min(1, split + ((1 - split) * (time - elected)) / (seconds - elected || 1));
  }

  nodesAt(time) {
    const { run } = this;
    const latest = new Array(run.nodes.length);
    for (const change of run.changes) {
      if (change[0] > time + END_SLACK_S) break;
      latest[change[1]] = change;
    }
    const batteries = run.samples.findLast(([sampled]) => sampled <= time + END_SLACK_S)?.[3];
    return run.nodes.map((node, i) => {
      const [, , head, parent, backbone, alive] = latest[i] ?? [0, i, -1, -1, 0, 1];
      const battery = node.mains ? null : batteries ? batteries[i] / 10000 : node.battery;
      return {
        ...node, head, parent, battery,
        role: this.role(i, head, backbone),
        silent: !alive,
        badges: alive && battery !== null && battery < LOW_BATTERY ? ["low_battery"] : [],
      };
    });
  }

  role(index, head, backbone) {
    if (this.run.nodes[index].gateway) return "gateway";
    if (head < 0) return null;
    return head === index ? "head" : backbone ? "relay" : "member";
  }

  // Points for a chart: the number of living heads.
  headCounts(from, to, points = 240) {
    const { changes } = this.run;
    const heads = new Set();
    let done = 0;
    return Array.from({ length: points + 1 }, (_, n) => {
      const time = from + ((to - from) * n) / points;
      for (; done < changes.length && changes[done][0] <= time + END_SLACK_S; done++) {
        const [, node, head] = changes[done];
        if (head === node) heads.add(node);
        else heads.delete(node);
      }
      return [time, heads.size];
    });
  }

  // Points for a chart: the batteries' values at each of `shares` through their order.
  batteryCurves(shares) {
    const ranked = this.run.samples.map(([time, , , batteries]) =>
      [time, Uint16Array.from(batteries.filter((_, i) => !this.run.nodes[i].mains)).sort()]);
    return shares.map((share) => ranked.map(([time, sorted]) =>
      [time, sorted.length ? sorted[Math.round(share * (sorted.length - 1))] / 10000 : null]));
  }
}
