// A job's headline figures: from its latest iteration while it runs, from its result afterwards.

import { byId, fillFacts, messageItem, showStatus } from "../dom.js";
import * as format from "../format.js";
import { periodOf } from "./observations.js";
import { solutionOf } from "./solution.js";
import { factsOf, headlineOf, jobTitle, warningsOf } from "./tasks.js";

const { ABSENT, CONFIDENCE, ERRORS_IN_A_MARGIN, count, fixed, marginOf, rounded, toError, words } = format;
const STOP_REASONS = {
  error_reached: "goal met",
  max_samples: "samples spent",
  max_iterations: "iterations spent",
  max_seconds: "time spent",
};

export function showSummary(job, latest) {
  const isPrice = job.task === "price";
  byId("label").textContent = jobTitle(job);
  showStatus(byId("status"), latest && job.status === "queued" ? "running" : job.status);
  byId("cancel").hidden = !format.isActive(job);
  byId("explore").hidden = !(isPrice && job.result);
  byId("ask-risk").hidden = Boolean(job.result?.risk);

  const { headline, note, unit, facts } = isPrice
    ? priceFigures(job, latest)
    : { headline: headlineOf(job), facts: factsOf(job) };
  byId("price-name").textContent = isPrice ? "Price" : "Result";
  byId("price").textContent = headline ?? ABSENT;
  byId("half-width").textContent = note ?? "";
  byId("price-unit").textContent = unit ?? "";
  showSolution(job, latest);
  const seed = job.result?.samples === 0 ? null : job.request?.seed;
  fillFacts(byId("facts"), { ...facts, ...(seed != null && { seed: String(seed) }) });
  byId("messages").replaceChildren(
    ...(job.error ? [job.error] : []).map(messageItem("error")),
    ...warningsOf(job).map(messageItem("warning")),
  );
}

/** A term sheet states a coupon for the year, and the request for its period. */
function couponUnit(job, { value }) {
  const period = periodOf(job);
  if (!period) return "for each period";
  return period.often === 1 ? period.name : `${period.name}, which is ${fixed(value * period.often, 2)}% a year`;
}

/** While the job runs, it is the value that is being tried. */
function showSolution(job, latest) {
  const found =
    job.result?.solution ?? (latest?.solution != null && { pointer: job.request.solve.for, value: latest.solution });
  byId("solution").hidden = !found;
  if (!found) return;
  const solution = solutionOf({ ...found, standard_error: errorOf(found, job.request) });
  byId("solved-for").textContent = solution.name;
  byId("solved-value").textContent = solution.text;
  byId("solved-width").textContent = solution.margin && `${solution.margin} at 95%`;
  byId("solved-unit").textContent =
    found.pointer === "/option/coupon" ? couponUnit(job, solution) : "gives the target price";
}

/** The standard error that gives the service's own interval, which is wider where it rests on few samples. */
function errorOf({ standard_error: error, confidence_interval: interval }, { confidence }) {
  return interval && confidence === CONFIDENCE ? (interval[1] - interval[0]) / 2 / ERRORS_IN_A_MARGIN : error;
}

function unitOfPrice(price, { option, market }) {
  const currency = market?.currency ? `in ${market.currency}` : "in the spot's currency";
  if (option.notional) {
    return `${fixed((100 * price) / option.notional, 2)}% of a notional of ${rounded(option.notional, 15)}`;
  }
  return option.type === "script" ? `in the unit that the script pays` : `for one unit, ${currency}`;
}

const times = (ratio) => (ratio == null ? ABSENT : ratio >= 1e12 ? "over 10¹²×" : `${rounded(ratio)}×`);

function priceFigures(job, latest) {
  const figures = job.result ?? latest;
  const facts = job.result ? resultFacts(job) : format.isActive(job) && job.request ? progressFacts(job, latest) : {};
  if (!figures) return { facts };
  const error = errorOf(figures, job.request);
  return {
    headline: toError(figures.price, error),
    note: error == null ? "" : `${marginOf(figures.price, error)} at 95%`,
    unit: unitOfPrice(figures.price, job.request),
    facts,
  };
}

function progressFacts(job, latest) {
  const reduction = latest?.variance && latest.plain_variance ? latest.plain_variance / latest.variance : null;
  return {
    "variance reduction": times(reduction),
    iteration: latest ? count(latest.iteration) : ABSENT,
    phase: latest?.phase ?? ABSENT,
    method: words(job.request.method.type),
    "time left": format.duration(job.progress?.seconds_left),
  };
}

/** The ± is always at 95%, so an interval at another level is spelt out. */
function ownInterval({ request: { confidence }, result }) {
  if (confidence === CONFIDENCE || !result.confidence_interval) return {};
  const ends = result.confidence_interval.map((end) => toError(end, result.standard_error));
  return { [`${rounded(100 * confidence, 10)}% interval`]: ends.join(" to ") };
}

function resultFacts(job) {
  const { request, result } = job;
  const date = request.valuation_date ?? request.market?.valuation_date;
  return {
    ...(date && { "valued on": date }),
    ...ownInterval(job),
    engine: result.engine,
    ...(result.samples && { method: words(result.method.type) }),
    ...(result.samples && { samples: count(result.samples), "variance reduction": times(result.variance_reduction) }),
    ...(result.method.nodes && { nodes: count(result.method.nodes) }),
    ...(result.calibration && { "fit to quotes": `${format.basisPoints(result.calibration.rms_error)} rms` }),
    ...(result.time_steps && { "time steps": count(result.time_steps) }),
    ...(result.step_bias != null && { "step bias": rounded(result.step_bias, 2) }),
    time: result.seconds < 1 ? `${rounded(1000 * result.seconds, 2)} ms` : `${rounded(result.seconds)} s`,
    ended: STOP_REASONS[result.stop_reason] ?? result.stop_reason,
  };
}
