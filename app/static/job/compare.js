// A comparison of methods: asking the service for one, and drawing it.

import { byId, element } from "../dom.js";
import { decimalsFor, rounded, words } from "../format.js";
import { figureColumns, tableOf, textColumn } from "../table.js";
import { ComparisonFigure } from "./comparing.js";

const BUDGET = { samples: 200_000, seconds: 10 }; // For each method. Someone is waiting at the page.
// The ends of the bars' log scale.
const LEAST_GAIN = 0.1;
const EXACT_GAIN = 1e12;

const gainOf = ({ result, efficiency }) => (result?.standard_error === 0 ? EXACT_GAIN : (efficiency ?? 0));
const decades = (gain) => Math.log10(Math.min(Math.max(gain, LEAST_GAIN), EXACT_GAIN) / LEAST_GAIN);

function trialsTable(trials) {
  const longest = Math.max(decades(1), ...trials.map(gainOf).map(decades));
  const rows = trials.map((trial) => ({
    ...trial,
    gain: gainOf(trial),
    value: trial.result?.price,
    error: trial.result?.standard_error,
  }));
  const barOf = ({ gain, result, reason }) => {
    if (!result) return element("span", { className: "hint" }, reason ?? "no price");
    const bar = element("i", { className: "gain" });
    bar.style.width = `${(100 * decades(gain)) / longest}%`;
    return bar;
  };
  const times = ({ gain }) => (gain >= EXACT_GAIN ? "exact" : gain ? `${rounded(gain, 2)}×` : "");
  const columns = [
    textColumn("Method", ({ name }) => words(name)),
    textColumn("", barOf, "bar"),
    textColumn("Sooner", times, "number"),
  ];
  return tableOf(
    [...columns, ...figureColumns("Price", rows, { decimals: decimalsFor(rows.map(({ value }) => value)) + 2 })],
    rows,
    { className: "bars" },
  );
}

export const methodsFigure = new ComparisonFigure(byId("methods-chart"), "method", "comparisons", ({ result }) => [
  trialsTable(result.trials),
]);

export const compareMethods = (request, signal) => methodsFigure.run({ ...request, ...BUDGET }, signal);
