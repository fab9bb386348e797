// The four charts of a run, as it stood after some iteration.

import { byId } from "./dom.js";
import { rounded } from "./format.js";
import { Plot, axis, colour, line, valueAxis } from "./plot.js";

const DASH = [5, 4];
const DIRECTION_COLOURS = ["accent", "second", "third"];
// The iterations whose directions are left on the chart, beside the first's. Most of the turning is done early.
const TRAIL = [2, 3, 4, 10, 30];

const lastX = (plot) => plot.data[0]?.at(-1) ?? 1;

// Iterations are on a logarithmic axis, as the learning happens in the first few.
const iterationScale = { time: false, distr: 3, range: (plot) => [1, Math.max(lastX(plot), 5)] };
const roundTicks = (_, ticks) => ticks.map((tick) => (/^[125]0*$/.test(tick) ? tick : null));
const powersOfTen = (_, ticks) => ticks.map((tick) => (tick.toExponential(3).startsWith("1.000") ? tick : null));
const iterationAxis = axis({
  label: "iteration",
  size: 22,
  filter: (plot, ticks) => (plot.scales.x.max > 2000 ? powersOfTen : roundTicks)(plot, ticks),
});

const indexScale = { time: false, range: (plot) => [0.5, lastX(plot) + 0.5] };
const WHOLE_STEPS = [1, 10, 100, 1000, 10000].flatMap((power) => [power, 2 * power, 5 * power]);
const indexAxis = (label) => axis({ label, size: 22, incrs: WHOLE_STEPS });
const indices = (vector) => Array.from(vector ?? [], (_, index) => index + 1);
const rangeWithZero = (_, low, high) => [Math.min(0, 1.08 * low), Math.max(0, 1.08 * high) || (low ? 0 : 1)];

/** Frame the later iterations: the first ones' band would squash theirs to a line. */
function priceRange({ data: [x, ...columns] }) {
  const values = columns.flatMap((column) => column.slice(Math.floor(x.length / 25))).filter((value) => value != null);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  if (!values.length) return [0, 1];
  const margin = high - low > 1e-10 * Math.abs(high) ? 0.3 * (high - low) : 0.01 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

const price = new Plot(
  byId("price-chart"),
  {
    scales: { x: iterationScale, y: { range: priceRange } },
    axes: [iterationAxis, valueAxis()],
    series: [
      line("accent", { key: "price" }),
      line("faint", { key: "confidence interval", width: 1 }),
      line("faint", { width: 1 }),
    ],
    bands: [{ series: [2, 3], fill: colour("band") }],
  },
  "No iteration was finished.",
);

const decadesAround = (_, low, high) =>
  low ? [10 ** Math.floor(Math.log10(low / 1.2)), 10 ** Math.ceil(Math.log10(high * 1.2))] : [1, 10];

function decadeTicks(_, __, low, high) {
  const [first, last] = [low, high].map((end) => Math.round(Math.log10(end)));
  const step = Math.ceil((last - first) / 6);
  return Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, index) => 10 ** (first + index * step));
}

const variance = new Plot(
  byId("variance-chart"),
  {
    scales: { x: iterationScale, y: { distr: 3, range: decadesAround } },
    axes: [iterationAxis, valueAxis({ splits: decadeTicks, filter: (_, ticks) => ticks })],
    series: [line("accent", { key: "this method" }), line("contrast", { key: "plain Monte Carlo", dash: DASH })],
  },
  "There is no variance to show.",
);

const direction = new Plot(
  byId("direction-chart"),
  {
    scales: { x: indexScale, y: { range: rangeWithZero } },
    axes: [indexAxis("component"), valueAxis()],
    series: [
      line("muted", { key: "start", width: 1, dash: DASH }),
      ...TRAIL.map((_, index) => line("faint", { key: index ? undefined : "earlier", width: 1 })),
      ...DIRECTION_COLOURS.map((name, index) => line(name, { key: ["direction", "second", "third"][index] })),
      line("contrast", { key: "drift" }),
    ],
  },
  "This method has no direction or drift.",
);

const percentages = (_, ticks) => ticks.map((tick) => `${rounded(100 * tick, 6)}%`);

const allocation = new Plot(
  byId("allocation-chart"),
  {
    scales: { x: indexScale, y: { range: rangeWithZero } },
    axes: [indexAxis("stratum"), valueAxis({ values: percentages })],
    series: [
      line("accent", { key: "share", width: 0, fill: colour("accent"), paths: uPlot.paths.bars({ size: [0.75] }) }),
      line("contrast", { key: "equal shares", dash: DASH, width: 1.5 }),
    ],
  },
  "This method has no strata.",
);

const leadingVector = (iteration) => iteration.directions?.[0] ?? iteration.drift;

/** The first of `vectors` and a few after it; null for any that is the same as the last. */
function trailOf(vectors) {
  const last = vectors.at(-1);
  const differs = (vector) => vector?.length === last?.length && vector?.some((value, at) => value !== last[at]);
  const picked = [1, ...TRAIL].map((number) => vectors[number - 1]);
  return picked.map((vector) => (differs(vector) ? vector : null));
}

/** Draw `iterations`. `result`, once there is one, has the best estimate of plain Monte Carlo's variance. */
export function drawCharts(iterations, result, isRunning) {
  const x = iterations.map((each) => each.iteration);
  const isEarly = isRunning && !iterations.length;
  const bound = (side) => iterations.map((each) => each.confidence_interval?.[side] ?? null);
  price.draw(x, [iterations.map((each) => each.price), bound(1), bound(0)], isRunning);

  const onLogScale = (value) => (value > 0 ? value : null);
  const plain = onLogScale(result?.plain_variance ?? iterations.at(-1)?.plain_variance);
  variance.draw(x, [iterations.map((each) => onLogScale(each.variance)), x.map(() => plain)], isRunning);

  const { directions, drift } = iterations.findLast(leadingVector) ?? {};
  const leads = iterations.map(leadingVector).filter(Boolean);
  const current = DIRECTION_COLOURS.map((_, index) => directions?.[index]);
  direction.draw(indices(leads.at(-1)), [...trailOf(leads), ...current, drift], isEarly);

  const shares = iterations.findLast((each) => each.allocation)?.allocation;
  allocation.draw(indices(shares), [shares, shares?.map(() => 1 / shares.length)], isEarly);
}
