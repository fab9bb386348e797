// The charts of a result, which mean the same under every method.

import { byId } from "./dom.js";
import { rounded } from "./format.js";
import * as plot from "./plot.js";

const { Plot, axis, line, percentages, valueAxis } = plot;
const MOST_EXPIRIES = 5;

const plainScale = { x: { time: false } };
const ladder = new Plot(byId("ladder-chart"), { scales: plainScale });
const calls = new Plot(byId("calls-chart"), {
  scales: { x: plot.indexScale, y: { range: plot.rangeWithZero } },
  axes: [plot.indexAxis("observation"), valueAxis({ values: percentages })],
});
const fit = new Plot(byId("fit-chart"), {
  scales: plainScale,
  axes: [axis({ label: "strike", size: 22 }), valueAxis({ values: percentages })],
});

function drawLadder({ request, result }) {
  const prices = new Map([[0, result?.price]]);
  result?.scenarios?.forEach(({ price }, index) => {
    const { spot, volatility, rate } = request.scenarios[index];
    if (typeof spot === "number" && !volatility && !rate) prices.set(spot, price);
  });
  const shifts = prices.size > 2 ? [...prices.keys()].sort((a, b) => a - b) : [];
  const { spot } = request.model;
  const isOne = typeof spot === "number";
  const xAxis = axis({ size: 22, ...(isOne ? { label: "spot" } : { label: "move of every spot", values: percentages }) });
  const lines = [
    [line("accent", { key: "price", points: { show: true, size: 5 } }), shifts.map((shift) => prices.get(shift))],
    [plot.dots("contrast", { key: "today" }), shifts.map((shift) => (shift ? null : prices.get(0)))],
  ];
  ladder.draw(
    shifts.map((shift) => (isOne ? spot * (1 + shift) : shift)),
    lines,
    { axes: [xAxis, valueAxis()] },
  );
}

function drawFit(request, calibration) {
  if (!calibration) return fit.draw([], []);
  const { errors } = calibration;
  const tables = Array.isArray(errors[0][0]) ? errors : [errors];
  const select = byId("fit-asset");
  if (select.length !== tables.length) select.replaceChildren(...tables.map((_, at) => new Option(`asset ${at + 1}`)));
  Object.assign(select, { hidden: tables.length < 2, onchange: () => drawFit(request, calibration) });
  const { implied } = request.model;
  const { times, strikes, values } = Array.isArray(implied) ? implied[select.selectedIndex] : implied;
  const shown = Math.min(values.length, MOST_EXPIRIES);
  const lines = Array.from({ length: shown }, (_, index) => {
    const row = Math.round((index * (values.length - 1)) / Math.max(shown - 1, 1));
    const key = typeof times[row] === "number" ? `${rounded(times[row])} years` : (times[row] ?? `expiry ${row + 1}`);
    const fitted = tables[select.selectedIndex][row].map((error, at) => (error == null ? null : values[row][at] + error));
    return [
      [line(plot.hue(index), { key, width: 1.5 }), fitted],
      [plot.dots(plot.hue(index)), values[row]],
    ];
  });
  fit.draw(strikes, lines.flat());
}

export function drawPictures(job) {
  drawLadder(job);
  drawFit(job.request, job.task === "calibrate" ? job.result : job.result?.calibration);
  const chances = job.result?.statistics?.call_probabilities?.value;
  calls.draw(plot.indices(chances), chances?.some(Boolean) ? [[plot.bars("accent"), chances]] : []);
}
