// The model that a fit to quotes has left: its errors, and its parameters for each asset.

import { byId, fillFacts } from "../dom.js";
import { basisPoints, fixed, rounded } from "../format.js";
import { fillCard, textColumn } from "../table.js";

const DIGITS = 4;
const plain = (value) => rounded(value, DIGITS);
const inPerCent = (value) => `${fixed(100 * value, 2)}%`;

// Each row's title, its place in the model, and how it is written. A surface is shown by the chart of its quotes.
const PARAMETERS = [
  ["Volatility", ["volatility"], inPerCent],
  ["v0", ["v0"], plain],
  ["Kappa", ["kappa"], plain],
  ["Theta", ["theta"], plain],
  ["Sigma", ["sigma"], plain],
  ["Rho", ["rho"], plain],
  ["Nu", ["nu"], plain],
  ["Mixing", ["mixing"], plain],
  ["Jumps a year", ["jumps", "intensity"], plain],
  ["A jump's mean", ["jumps", "mean"], inPerCent],
  ["A jump's volatility", ["jumps", "volatility"], inPerCent],
];

const card = byId("fitted");

/** A field is one for all assets, or a list with one each. */
function valueOf(model, [field, part], asset) {
  const own = Array.isArray(model[field]) ? model[field][asset] : model[field];
  const value = part ? own?.[part] : own;
  return typeof value === "number" ? value : null;
}

export function showParameters(calibration, names) {
  if (!calibration) return (card.hidden = true);
  const { model, rms_error: rms, max_error: greatest, leverage_error: leverage } = calibration;
  const assets = [model.spot].flat().map((_, asset) => asset);
  const rows = PARAMETERS.map(([title, path, write]) => ({
    title,
    texts: assets.map((asset) => valueOf(model, path, asset)).map((value) => (value == null ? null : write(value))),
  })).filter(({ texts }) => texts.some(Boolean));
  const titleOf = (asset) => names[asset] ?? (assets.length > 1 ? `Asset ${asset + 1}` : "Value");
  const columns = assets.map((asset) => textColumn(titleOf(asset), ({ texts }) => texts[asset], "number"));
  fillCard(card, [textColumn("Parameter", ({ title }) => title), ...columns], rows);
  card.hidden = false; // A surface has no parameters, and still has errors.
  card.querySelector(".wide").hidden = !rows.length;
  fillFacts(card.querySelector(".facts"), {
    "rms error": basisPoints(rms),
    "greatest error": basisPoints(greatest),
    ...(leverage != null && { "leverage error": basisPoints(leverage) }),
  });
}
