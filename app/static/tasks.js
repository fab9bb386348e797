// How a job of each task is named, and what stands for its result in a list and above its facts.

import { basisPoints, count, toError, words } from "./format.js";

/** Each is said once, since a warning about the contract comes from every method. */
function warningsOfTrials({ trials }) {
  const names = new Map();
  for (const { name, result } of trials) {
    for (const { message } of result?.warnings ?? []) names.set(message, [...(names.get(message) ?? []), words(name)]);
  }
  return [...names].map(([message, from]) => ({
    message: `${from.length === trials.length ? "every method" : from.join("; ")}: ${message}`,
  }));
}

const TASKS = {
  price: {
    headline: ({ price, standard_error: error }) => toError(price, error),
  },
  calibrate: {
    prefix: "Fit",
    headline: ({ rms_error: rms }) => `${basisPoints(rms)} rms`,
    facts: ({ max_error: greatest, model }) => ({ "greatest error": basisPoints(greatest), model: words(model.type) }),
  },
  compare: {
    prefix: "Methods",
    headline: ({ trials }) => `${count(trials.length)} ranked`,
    facts: ({ trials: [best] }) => (best.result?.standard_error == null ? {} : { best: words(best.name) }),
    warnings: warningsOfTrials,
  },
};

const viewOf = (task) => TASKS[task] ?? { prefix: words(task) };

export function jobTitle({ task, request: { label, option, model, underlyings } }) {
  const contract = [option?.type, option?.put_call].filter(Boolean).join(" ");
  const subject = label || [contract, [underlyings ?? []].flat().join(" + "), model?.type && words(model.type)].filter(Boolean).join(", ");
  return [viewOf(task).prefix, subject].filter(Boolean).join(": ");
}

export const headlineOf = ({ task, result }) => result && viewOf(task).headline?.(result);
export const warningsOf = ({ task, result }) => (result && (viewOf(task).warnings?.(result) ?? result.warnings)) ?? [];
export const factsOf = ({ task, result }) => (result && viewOf(task).facts?.(result)) ?? {};
