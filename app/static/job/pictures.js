// The charts of a result, which mean the same under every method.

import { byId } from "../dom.js";
import { rounded } from "../format.js";
import * as plot from "./plot.js";
import { fitOf } from "./tasks.js";

const { Plot, axis, line, percentages, valueAxis } = plot;
const MOST_EXPIRIES = 5;

const plainScale = { x: { time: false } };
const ladder = new Plot(byId("ladder-chart"), { scales: plainScale });
const fit = new Plot(byId("fit-chart"), {
  scales: plainScale,
  axes: [axis({ label: "strike", size: 22 }), valueAxis({ values: percentages })],
});

/** Whether a scenario moves all spots alike, and nothing else. */
export const movesOnlySpots = ({ name, spot, ...others } = {}) =>
  typeof spot === "number" && !Object.values(others).some(Boolean);

/** A list where there are several assets. */
function spotOf({ model, market, underlyings }) {
  if (!market) return model.spot;
  const spots = [underlyings ?? Object.keys(market.underlyings)].flat().map((name) => market.underlyings[name].spot);
  return spots.length > 1 ? spots : spots[0];
}

function drawLadder({ request, result }) {
  if (!result?.scenarios) return ladder.draw([], []);
  const prices = new Map([[0, result.price]]);
  result.scenarios.forEach(({ price }, index) => {
    const scenario = request.scenarios[index];
    if (movesOnlySpots(scenario)) prices.set(scenario.spot, price);
  });
  const shifts = prices.size > 2 ? [...prices.keys()].sort((a, b) => a - b) : [];
  const spot = spotOf(request);
  const isOne = typeof spot === "number";
  const xAxis = axis({
    size: 22,
    ...(isOne ? { label: "spot" } : { label: "move of every spot", values: percentages }),
  });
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

function drawFit(calibration) {
  const assets = (calibration?.quotes ?? []).map(({ smiles }, at) => ({ smiles, label: `asset ${at + 1}` }));
  const quoted = assets.filter(({ smiles }) => smiles.length);
  if (!quoted.length) return fit.draw([], []);
  const select = byId("fit-asset");
  const labels = quoted.map(({ label }) => label);
  if (select.textContent !== labels.join("")) select.replaceChildren(...labels.map((label) => new Option(label)));
  Object.assign(select, { hidden: assets.length < 2, onchange: () => drawFit(calibration) });
  const { smiles } = quoted[select.selectedIndex];
  const count = Math.min(smiles.length, MOST_EXPIRIES);
  const stride = (smiles.length - 1) / Math.max(count - 1, 1);
  const shown = Array.from({ length: count }, (_, at) => smiles[Math.round(at * stride)]);
  const strikes = [...new Set(shown.flatMap((smile) => smile.strikes))].sort((a, b) => a - b);
  const lines = shown.flatMap((smile, index) => {
    const places = new Map(smile.strikes.map((strike, at) => [strike, at]));
    const along = (values) => strikes.map((strike) => values[places.get(strike)] ?? null);
    const quotes = smile.bids ? [smile.bids, smile.asks] : [smile.volatilities];
    return [
      [line(plot.hue(index), { key: `${rounded(smile.time)}Y`, width: 1.5 }), along(smile.fitted)],
      ...quotes.map((values) => [plot.dots(plot.hue(index)), along(values)]),
    ];
  });
  fit.draw(strikes, lines);
}

export function drawPictures(job) {
  drawLadder(job);
  drawFit(fitOf(job));
}
