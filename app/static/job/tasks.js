// How a job of each task is named, and what stands for its result in a list and above its facts.

import { basisPoints, count, nameOf, toError, words } from "../format.js";
import { warningsOfTrials } from "./comparing.js";
import { factsOfModels, headlineOfModels } from "./models.js";
import { solutionOf } from "./solution.js";

const WITH_JUMPS = { black_scholes: "Merton", heston: "Bates" };

const TASKS = {
  price: {
    headline: ({ price, standard_error: error, solution }) =>
      solution ? `${solutionOf(solution).name.toLowerCase()} ${solutionOf(solution).text}` : toError(price, error),
  },
  calibrate: {
    prefix: "Fit",
    headline: ({ rms_error: rms }) => `${basisPoints(rms)} rms`,
    facts: ({ max_error: greatest, model }) => ({ "greatest error": basisPoints(greatest), model: modelName(model) }),
  },
  compare: {
    prefix: "Methods",
    headline: ({ trials }) => `${count(trials.length)} ranked`,
    facts: ({ trials: [best] }) => (best.result?.standard_error == null ? {} : { best: words(best.name) }),
    warnings: ({ trials }) => warningsOfTrials(trials, "method", words),
  },
  compare_models: { prefix: "Models", headline: headlineOfModels, facts: factsOfModels },
};

const viewOf = (task) => TASKS[task] ?? { prefix: words(task) };

const named = (type) => typeof type === "string" && nameOf(type);
const modelName = (model) => (model?.jumps && WITH_JUMPS[model.type]) || named(model?.type ?? model);

export const productOf = (option) => [named(option?.type), option?.put_call].filter(Boolean).join(" ");

/** A request in a few words. It need not be whole. */
export function describe({ label, option, model, underlyings }) {
  const parts = [productOf(option), [underlyings ?? []].flat().join(" + "), modelName(model)];
  return label || parts.filter(Boolean).join(", ");
}

/** A book's trade that was refused has no request. */
export const jobTitle = ({ task, request }) =>
  [viewOf(task).prefix, describe(request ?? {})].filter(Boolean).join(": ") || "Trade";

export const headlineOf = ({ task, result }) => result && viewOf(task).headline?.(result);
export const warningsOf = ({ task, result }) => (result && (viewOf(task).warnings?.(result) ?? result.warnings)) ?? [];
export const factsOf = ({ task, result }) => (result && viewOf(task).facts?.(result)) ?? {};
export const fitOf = ({ task, result }) => (task === "calibrate" ? result : result?.calibration);
