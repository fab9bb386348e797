// A comparison of models: asking the service for one, and drawing each price beside its fit to the quotes.

import { byId, element, fillFacts, messageItem } from "../dom.js";
import { ERRORS_IN_A_MARGIN, counted, decimalsFor, fixed, rounded } from "../format.js";
import { figureColumns, tableOf, textColumn } from "../table.js";
import { ComparisonFigure, warningsOfTrials } from "./comparing.js";

// For each model. Someone is waiting at the page, and models that matter differ by far more.
const MOST_SECONDS = 15;
const LEAST_REL_ERROR = 1e-3;
const OWN = "As in the request";
const NO_QUOTES =
  "Each model is fitted to the same quotes, and an asset of this trade has none. " +
  "Press + Quotes in the form, and paste its implied volatilities in place of its volatility. Then price it again.";

const typeset = (name) => name.replace("Black-Scholes", "Black–Scholes");
const halfWidthOf = ({ error }) => ERRORS_IN_A_MARGIN * (error ?? 0);
const decimalsOf = ({ trials }) => decimalsFor(trials.map(({ price }) => price));

/** Each price is a dot on one axis, with its interval. The band is the spread of the models that fit. */
function dotColumn(rows, band) {
  const priced = rows.filter(({ result }) => result);
  const low = Math.min(...priced.map((row) => row.value - halfWidthOf(row)));
  const high = Math.max(...priced.map((row) => row.value + halfWidthOf(row)));
  const share = (price) => (high > low ? (price - low) / (high - low) : 0.5);
  const stretch = (className, from, to) => {
    const node = element("span", { className });
    Object.assign(node.style, { left: `${100 * share(from)}%`, width: `${100 * (share(to) - share(from))}%` });
    return node;
  };
  const trackOf = (row) =>
    element(
      "div",
      { className: "track" },
      band && stretch("band", band.low, band.high),
      row.result && stretch("interval", row.value - halfWidthOf(row), row.value + halfWidthOf(row)),
      row.result && stretch("dot", row.value, row.value),
    );
  return textColumn("", trackOf, "bar");
}

function nameCell({ name, is_own: isOwn }) {
  return element("span", {}, typeset(name), isOwn && name !== OWN && element("small", {}, "the trade's own"));
}

function verdictOf({ result, rms_error: rms, fits_quotes: fits }) {
  if (!result) return "no price";
  return rms == null ? "not fitted" : fits ? "yes" : "no";
}

function trialsTable(comparison) {
  const rows = comparison.trials.map((trial) => ({
    ...trial,
    value: trial.price,
    error: trial.result?.standard_error,
    className: trial.fits_quotes ? "fits" : "",
  }));
  const inBasisPoints = (title, name) => ({
    ...textColumn(title, (row) => (row[name] == null ? null : fixed(1e4 * row[name], 1)), "number"),
    unit: "bp",
  });
  const columns = [
    textColumn("Model", nameCell),
    dotColumn(rows, comparison.fitting_spread),
    ...figureColumns("Price", rows, { decimals: decimalsOf(comparison) }),
    textColumn("Fits", verdictOf, "text verdict"),
    inBasisPoints("Rms error", "rms_error"),
    inBasisPoints("Greatest", "max_error"),
    textColumn("Engine", ({ result }) => result?.engine, "text unit"),
  ];
  return tableOf(columns, rows, { className: "models" });
}

function rangeOf(spread, decimals) {
  if (!spread) return "none";
  const [low, high, width] = [spread.low, spread.high, spread.width].map((value) => fixed(value, decimals));
  return spread.models === 1 ? `only one, at ${low}` : `${low} to ${high}, a spread of ${width}`;
}

function viewOf({ result: comparison }) {
  const { trials, spread, fitting_spread: fitting } = comparison;
  const facts = element("dl", { className: "facts" });
  fillFacts(facts, {
    "models that fit the quotes": rangeOf(fitting, decimalsOf(comparison)),
    "all that have a price": rangeOf(spread, decimalsOf(comparison)),
  });
  const reasons = trials
    .filter(({ reason }) => reason)
    .map(({ name, reason }) => ({ message: `${typeset(name)} has no price: ${reason}` }));
  const notes = [...reasons, ...warningsOfTrials(trials, "model", typeset)];
  const key =
    "A full dot is a model that fits the quotes, to an rms error of 25 bp and at most 100 bp at any quote. " +
    "The band spans their prices.";
  return [
    facts,
    element("div", { className: "wide", tabIndex: 0 }, trialsTable(comparison)),
    element("p", { className: "hint" }, key),
    element("ul", { className: "messages" }, ...notes.map(messageItem("warning"))),
  ];
}

export const modelsFigure = new ComparisonFigure(byId("models-chart"), "model", "model-comparisons", viewOf);

/** It stands for the result in a list. */
export const headlineOfModels = ({ spread, fitting_spread: fitting }) =>
  spread ? `spread ${rounded((fitting?.models > 1 ? fitting : spread).width)}` : "no price";

export const factsOfModels = ({ spread, fitting_spread: fitting }) =>
  spread
    ? { among: fitting?.models > 1 ? `${fitting.models} models that fit the quotes` : counted(spread.models, "model") }
    : {};

export async function compareModels(request, signal) {
  const stop = {
    ...request.stop,
    rel_error: Math.max(request.stop.rel_error ?? 0, LEAST_REL_ERROR),
    max_seconds: MOST_SECONDS,
  };
  try {
    await modelsFigure.run({ ...request, stop }, signal);
  } catch (error) {
    if (!error.errors?.some(({ pointer }) => /\/implied(\/\d+)?$/.test(pointer))) throw error;
    modelsFigure.say(NO_QUOTES);
  }
}
