// A job's figures: from its latest iteration while it runs, from its result afterwards.

import { byId, fillFacts, fillTable, messageItem, showStatus } from "./dom.js";
import * as format from "./format.js";
import { RiskPanels } from "./risk-panels.js";
import { factsOf, headlineOf, jobTitle, warningsOf } from "./tasks.js";

const { ABSENT, count, rounded, toError, words } = format;
const panels = new RiskPanels(byId("risk"));
let drawn; // The result that the panels show.

export function showSummary(job, latest) {
  const { result } = job;
  const isPrice = job.task === "price";
  byId("label").textContent = jobTitle(job);
  showStatus(byId("status"), latest && job.status === "queued" ? "running" : job.status);
  byId("cancel").hidden = !format.isActive(job);
  byId("explore").hidden = !(isPrice && result);

  const { headline, note, facts } = isPrice ? priceFigures(job, latest) : { headline: headlineOf(job), facts: factsOf(job) };
  byId("price").textContent = headline ?? ABSENT;
  byId("half-width").textContent = note ?? "";
  showSolution(result?.solution ?? (latest?.solution != null && { pointer: job.request.solve.for, value: latest.solution }));
  const { seed } = job.request;
  fillFacts(byId("facts"), { ...facts, ...(seed != null && { seed: String(seed) }) });

  byId("messages").replaceChildren(
    ...(job.error ? [job.error] : []).map(messageItem("error")),
    ...warningsOf(job).map(messageItem("warning")),
  );
  const cells = ({ title, value, error }) => [title, toError(value, error), rounded(error, 2)];
  const greeks = format.meansOf(result?.greeks, "asset");
  fillTable(
    byId("greeks"),
    greeks.map((greek) => [...cells(greek), format.GREEK_UNITS[greek.name]]),
  );
  const { call_probabilities: _charted, ...statistics } = result?.statistics ?? {};
  fillTable(byId("statistics"), format.meansOf(statistics, "entry").map(cells));
  fillTable(byId("paid"), (result?.paid ?? []).map(({ date, amount }) => [date, rounded(amount, 10)]));
  fillTable(byId("scenarios"), (result?.scenarios ?? []).map(scenarioCells));
  byId("ask-risk").hidden = Boolean(result?.risk);
  if (result !== drawn) panels.show((drawn = result) ?? {}, "in the price's unit", job.request);
}

/** While the job runs, it is the value that is being tried. */
function showSolution(solution) {
  byId("solution").hidden = !solution;
  if (!solution) return;
  const { pointer, value, standard_error: error, confidence_interval: interval } = solution;
  byId("solved-for").textContent = words(pointer.replace(/^\/(option|model|market)\/(constants\/)?/, "").replaceAll("/", " "));
  byId("solved-value").textContent = error ? toError(value, error) : rounded(value, 6);
  byId("solved-width").textContent = `${interval ? `± ${rounded(interval[1] - value, 2)} ` : ""}gives the price`;
}

export const scenarioCells = ({ name, price, change, standard_error: error }) => [
  name,
  rounded(price, 6),
  toError(change, error),
  rounded(error, 2),
];

const times = (ratio) => (ratio == null ? ABSENT : ratio >= 1e12 ? "over 10¹²×" : `${rounded(ratio)}×`);

function priceFigures(job, latest) {
  const figures = job.result ?? latest;
  const [low, high] = figures?.confidence_interval ?? [];
  const confidence = `${rounded(100 * job.request.confidence, 10)}%`;
  return {
    headline: figures && toError(figures.price, figures.standard_error),
    note: low == null ? "" : `± ${rounded((high - low) / 2, 2)} at ${confidence}`,
    facts: job.result ? resultFacts(job.result) : progressFacts(job, latest),
  };
}

function progressFacts(job, latest) {
  return {
    "variance reduction": times(
      latest?.variance && latest.plain_variance ? latest.plain_variance / latest.variance : null,
    ),
    "standard error": rounded(latest?.standard_error, 2),
    iteration: latest ? count(latest.iteration) : ABSENT,
    phase: latest?.phase ?? ABSENT,
    method: words(job.request.method.type),
    "time left": format.duration(job.progress?.seconds_left),
  };
}

function resultFacts(result) {
  return {
    ...(result.samples && { "variance reduction": times(result.variance_reduction) }),
    "standard error": rounded(result.standard_error, 2),
    ...(result.samples && { samples: count(result.samples) }),
    ...(result.method.nodes && { nodes: count(result.method.nodes) }),
    seconds: rounded(result.seconds),
    engine: result.engine,
    method: words(result.method.type),
    ...(result.calibration && { "fit to quotes": `${format.basisPoints(result.calibration.rms_error)} rms` }),
    ...(result.time_steps && { "time steps": count(result.time_steps) }),
    ...(result.step_bias != null && { "step bias": rounded(result.step_bias, 2) }),
    ended: format.stopReason(result.stop_reason),
  };
}
