// A job's figures: from its latest iteration while it runs, from its result afterwards.

import { byId, element } from "./dom.js";
import { ABSENT, count, jobTitle, rounded, toError, words } from "./format.js";

export const isActive = (job) => job.status === "queued" || job.status === "running";

export function showSummary(job, latest) {
  const { result } = job;
  const figures = result ?? latest;
  const status = latest && job.status === "queued" ? "running" : job.status;
  byId("label").textContent = jobTitle(job);
  byId("status").dataset.status = status;
  // Setting equal text again would make a screen reader repeat it.
  if (byId("status").textContent !== status) byId("status").textContent = status;
  byId("cancel").hidden = !isActive(job);

  const [low, high] = figures?.confidence_interval ?? [];
  const confidence = `${rounded(100 * job.request.confidence, 10)}%`;
  byId("price").textContent = figures ? toError(figures.price, figures.standard_error) : ABSENT;
  byId("half-width").textContent = low == null ? "" : `± ${rounded((high - low) / 2, 2)} at ${confidence}`;

  const facts = Object.entries(result ? resultFacts(result) : progressFacts(job, latest));
  facts.push(["seed", String(job.request.seed)]);
  byId("facts").replaceChildren(
    ...facts.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );

  const message = (className) => (each) => element("li", { className, title: each.code }, each.message);
  byId("messages").replaceChildren(
    ...(job.error ? [job.error] : []).map(message("error")),
    ...(result?.warnings ?? []).map(message("warning")),
  );
  showMeans("greeks", result?.greeks ?? {}, "asset");
  showMeans("statistics", result?.statistics ?? {}, "observation");
}

const times = (ratio) => (ratio == null ? ABSENT : ratio >= 1e12 ? "over 10¹²×" : `${rounded(ratio)}×`);

function progressFacts(job, latest) {
  return {
    "variance reduction": times(
      latest?.variance && latest.plain_variance ? latest.plain_variance / latest.variance : null,
    ),
    "standard error": rounded(latest?.standard_error, 2),
    iteration: latest ? count(latest.iteration) : ABSENT,
    phase: latest?.phase ?? ABSENT,
    method: words(job.request.method.type),
  };
}

function resultFacts(result) {
  return {
    "variance reduction": times(result.variance_reduction),
    "standard error": rounded(result.standard_error, 2),
    samples: count(result.samples),
    seconds: rounded(result.seconds),
    method: words(result.method.type),
    ...(result.calibration && { "fit to quotes": `${rounded(1e4 * result.calibration.rms_error, 2)} bp rms` }),
    ...(result.time_steps && { "time steps": count(result.time_steps) }),
    ...(result.step_bias != null && { "step bias": rounded(result.step_bias, 2) }),
    "stop reason": words(result.stop_reason),
  };
}

function showMeans(id, means, entry) {
  const rows = Object.entries(means).flatMap(([name, { value, standard_error: error }]) =>
    Array.isArray(value)
      ? value.map((each, index) => [`${words(name)}, ${entry} ${index + 1}`, each, error?.[index]])
      : [[words(name), value, error]],
  );
  const row = ([name, value, error]) =>
    element("tr", {}, ...[name, toError(value, error), rounded(error, 2)].map((cell) => element("td", {}, cell)));
  byId(id).hidden = !rows.length;
  byId(id).tBodies[0].replaceChildren(...rows.map(row));
}
