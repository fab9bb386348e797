// A comparison of methods: asking the service for one, and drawing it.

import * as api from "./api.js";
import { byId, element } from "./dom.js";
import { isActive, layOut, rounded, withError, words } from "./format.js";

const BUDGET = { samples: 200_000, seconds: 10 }; // For each method. Someone is waiting at the page.
const WAIT_SECONDS = 30;
// The ends of the bars' log scale.
const LEAST_GAIN = 0.1;
const EXACT_GAIN = 1e12;

const figure = byId("methods-chart");

const gainOf = ({ result, efficiency }) => (result?.standard_error === 0 ? EXACT_GAIN : (efficiency ?? 0));
const decades = (gain) => Math.log10(Math.min(Math.max(gain, LEAST_GAIN), EXACT_GAIN) / LEAST_GAIN);

function trialRows(trials) {
  const longest = Math.max(decades(1), ...trials.map(gainOf).map(decades));
  return trials.map((trial) => {
    const { name, result, reason } = trial;
    const gain = gainOf(trial);
    const bar = element("i", {});
    bar.style.width = `${(100 * decades(gain)) / longest}%`;
    const times = gain >= EXACT_GAIN ? "exact" : gain ? `${rounded(gain, 2)}×` : "";
    const price = result ? withError(result.price, result.standard_error) : "no price";
    return element("tr", { title: reason ?? "" }, ...[words(name), bar, times, price].map((cell) => element("td", {}, cell)));
  });
}

/** The chart is hidden for a job of any other task. */
export function drawComparison(job) {
  figure.hidden = job.task !== "compare";
  if (figure.hidden) return;
  const note = isActive(job) ? "Running every method…" : (job.error?.message ?? "No method had ended.");
  const rows = job.result ? trialRows(job.result.trials) : [element("tr", {}, element("td", {}, note))];
  figure.querySelector("tbody").replaceChildren(...rows);
}

/** It is drawn under the job that is open, and is listed as a job of its own. */
export async function compareMethods(request, signal) {
  let job = await api.submitComparison(layOut({ ...request, ...BUDGET }));
  while (!signal.aborted) {
    drawComparison(job);
    if (!isActive(job)) return;
    job = await api.read("jobs", job.id, signal, WAIT_SECONDS);
  }
}
