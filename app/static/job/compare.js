// A comparison of methods: asking the service for one, and drawing it.

import * as api from "../api.js";
import { byId, element } from "../dom.js";
import { decimalsFor, isActive, rounded, words } from "../format.js";
import { layOut } from "../json.js";
import { figureColumns, tableOf, textColumn } from "../table.js";

const BUDGET = { samples: 200_000, seconds: 10 }; // For each method. Someone is waiting at the page.
const WAIT_SECONDS = 30;
// The ends of the bars' log scale.
const LEAST_GAIN = 0.1;
const EXACT_GAIN = 1e12;

const figure = byId("methods-chart");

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

export const hideComparison = () => (figure.hidden = true);

export function drawComparison(job) {
  const note = isActive(job) ? "Running every method…" : (job.error?.message ?? "No method had ended.");
  figure.hidden = false;
  figure
    .querySelector(".wide")
    .replaceChildren(job.result ? trialsTable(job.result.trials) : element("p", { className: "hint" }, note));
}

/** It is drawn under the job that is open, and is listed as a job of its own. */
export async function compareMethods(request, signal) {
  try {
    let job = await api.submitComparison(layOut({ ...request, ...BUDGET }));
    while (!signal.aborted) {
      drawComparison(job);
      figure.scrollIntoView({ block: "nearest" });
      if (!isActive(job)) return;
      job = await api.read("jobs", job.id, signal, WAIT_SECONDS);
    }
  } catch (error) {
    if (signal.aborted) return;
    hideComparison();
    throw error;
  }
}
