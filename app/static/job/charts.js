// The charts of a run, as it stood after some iteration.

import { byId } from "../dom.js";
import { CONFIDENCE, rounded } from "../format.js";
import { factorNames } from "./factors.js";
import * as plot from "./plot.js";

const { Plot, axis, colour, indexAxis, indexScale, indices, lastX, line, rangeWithZero, valueAxis } = plot;
const LEAST_ITERATIONS = 3; // With fewer, the price and the variance have no course to show.
const DASH = [5, 4];
const DIRECTION_COLOURS = ["accent", "second", "third"];
// The iterations whose directions are left on the chart, beside the first's. Most of the turning is done early.
const TRAIL = [2, 3, 4, 10, 30];

// Iterations are on a logarithmic axis, as the learning happens in the first few.
const iterationScale = { time: false, distr: 3, range: (plot) => [1, Math.max(lastX(plot), 5)] };
const roundTicks = (_, ticks) => ticks.map((tick) => (/^[125]0*$/.test(tick) ? tick : null));
const powersOfTen = (_, ticks) => ticks.map((tick) => (tick.toExponential(3).startsWith("1.000") ? tick : null));
const iterationAxis = axis({
  label: "iteration",
  size: 22,
  filter: (plot, ticks) => (plot.scales.x.max > 2000 ? powersOfTen : roundTicks)(plot, ticks),
});

/** Frame the later iterations: the first ones' band would squash theirs to a line. */
function priceRange({ data: [x, ...columns] }) {
  const values = columns.flatMap((column) => column.slice(Math.floor(x.length / 25))).filter((value) => value != null);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  if (!values.length) return [0, 1];
  const margin = high - low > 1e-10 * Math.abs(high) ? 0.3 * (high - low) : 0.01 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

const price = new Plot(byId("price-chart"), {
  scales: { x: iterationScale, y: { range: priceRange } },
  axes: [iterationAxis, valueAxis()],
});

const decadesAround = (_, low, high) =>
  low ? [10 ** Math.floor(Math.log10(low / 1.2)), 10 ** Math.ceil(Math.log10(high * 1.2))] : [1, 10];

function decadeTicks(_, __, low, high) {
  const [first, last] = [low, high].map((end) => Math.round(Math.log10(end)));
  const step = Math.ceil((last - first) / 6);
  return Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, index) => 10 ** (first + index * step));
}

const variance = new Plot(byId("variance-chart"), {
  scales: { x: iterationScale, y: { distr: 3, range: decadesAround } },
  axes: [iterationAxis, valueAxis({ splits: decadeTicks, filter: (_, ticks) => ticks })],
});

const direction = new Plot(byId("direction-chart"), { scales: { x: indexScale, y: { range: rangeWithZero } } });

const allocation = new Plot(byId("allocation-chart"), {
  scales: { x: indexScale, y: { range: rangeWithZero } },
  axes: [indexAxis("stratum"), valueAxis({ values: plot.percentages })],
});

const leadingVector = (iteration) => iteration.directions?.[0] ?? iteration.drift;

/** The first of `vectors` and a few after it; null for any that is the same as the last. */
function trailOf(vectors) {
  const last = vectors.at(-1);
  const differs = (vector) => vector?.length === last?.length && vector?.some((value, at) => value !== last[at]);
  const picked = [1, ...TRAIL].map((number) => vectors[number - 1]);
  return picked.map((vector) => (differs(vector) ? vector : null));
}

function drawDirection(iterations, request) {
  const { directions, drift, steps, factors } = iterations.findLast(leadingVector) ?? {};
  const lead = directions?.[0] ?? drift;
  const along = (label) => ({ axes: [indexAxis(label), valueAxis()] });
  if (factors > 1 && steps > 1) {
    const stepsOf = (vector, factor) =>
      vector && Array.from({ length: steps }, (_, at) => vector[at * factors + factor]);
    const names = factorNames(request ?? {}, factors);
    const lines = Array.from({ length: Math.min(factors, plot.MOST_LINES) }, (_, factor) => {
      const [key, hue] = [names[factor], plot.hue(factor)];
      return [
        [line(hue, { key }), stepsOf(lead, factor)],
        [line(hue, { key: `${key}, drift`, width: 1, dash: DASH }), directions && stepsOf(drift, factor)],
      ];
    });
    return direction.draw(indices(Array(steps)), lines.flat(), along("step"));
  }
  const [start, ...earlier] = trailOf(iterations.map(leadingVector).filter(Boolean));
  const lines = [
    [line("muted", { key: "start", width: 1, dash: DASH }), start],
    ...earlier.map((vector, at) => [line("faint", { key: at ? undefined : "earlier", width: 1 }), vector]),
    ...DIRECTION_COLOURS.map((name, at) => [
      line(name, { key: ["direction", "second", "third"][at] }),
      directions?.[at],
    ]),
    [line("contrast", { key: "drift" }), drift],
  ];
  const own = steps ? steps * factors : lead?.length; // The contract's own draws follow the path's.
  const onPath = lines.map(([series, vector]) => [series, vector?.slice(0, own)]);
  direction.draw(indices(lead?.slice(0, own)), own > 2 ? onPath : [], along(factors > 1 ? "asset" : "step"));
}

/** Draw `iterations`, out of `total`. A result has the best estimate of plain Monte Carlo's variance. */
export function drawCharts(iterations, total, { request, result }) {
  const x = iterations.map((each) => each.iteration);
  const bound = (side) => iterations.map((each) => each.confidence_interval?.[side] ?? null);
  const confidence = `${rounded(100 * (request?.confidence ?? CONFIDENCE), 10)}%`;
  // A grid's few refinements, or a search's trials, are no course of one price.
  const hasCourse = total >= LEAST_ITERATIONS && result?.samples !== 0 && !request?.solve;
  const ifLong = (lines) => (hasCourse ? lines : []);
  const prices = [
    [line("accent", { key: "price" }), iterations.map((each) => each.price)],
    [line("faint", { key: `${confidence} interval`, width: 1 }), bound(1)],
    [line("faint", { width: 1 }), bound(0)],
  ];
  const bands = bound(0).some((low) => low != null) ? [{ series: [2, 3], fill: colour("band") }] : [];
  price.draw(x, ifLong(prices), { bands });

  const onLogScale = (value) => (value > 0 ? value : null);
  const plain = onLogScale(result?.plain_variance ?? iterations.at(-1)?.plain_variance);
  const variances = [
    [line("accent", { key: "this method" }), iterations.map((each) => onLogScale(each.variance))],
    [line("contrast", { key: "plain Monte Carlo", dash: DASH }), x.map(() => plain)],
  ];
  variance.draw(x, ifLong(variances));

  drawDirection(iterations, request);

  const shares = iterations.findLast((each) => each.allocation)?.allocation;
  allocation.draw(indices(shares), [
    [plot.bars("accent", { key: "share" }), shares],
    [line("contrast", { key: "equal shares", dash: DASH, width: 1.5 }), shares?.map(() => 1 / shares.length)],
  ]);
}
