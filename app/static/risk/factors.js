// What a number of risk is, and its unit. A book's totals name each one's factor; a result has only its pointer.

import { words } from "../format.js";
import { scaled, step } from "../units.js";

const BY_DELTA = ["risk_reversals", "butterflies"];
// By the last word of a factor. Any other is known by that word itself.
const NOUNS = {
  implied: "volatility",
  surface: "volatility",
  atm: "volatility",
  fx_volatility: "volatility",
  bid: "quoted price",
  ask: "quoted price",
  price: "quoted price",
  par_rates: "rate",
  asset_rate: "rate",
  discount_factors: "discount factor",
  dividend_yield: "yield",
  borrow: "yield",
  amount: "dividend",
  fraction: "dividend's fraction",
  forwards: "forward",
};
const IN_PER_CENT = ["volatility", "rate", "yield", "correlation", "dividend's fraction"];

const isNumber = (word) => /^\d+$/.test(word);

function factorOf(pointer) {
  const steps = pointer.split("/").slice(2);
  const own = steps[0] === "underlyings" ? steps.slice(2) : steps;
  const kept = own.filter((step, at) => BY_DELTA.includes(own[at - 1]) || !(isNumber(step) || step === "values"));
  return kept.join(".").replace("correlations", "correlation");
}

/** What the service's figure is multiplied by, and the unit that it then has. */
function unitOf(factor) {
  const word = factor.split(".").at(-1);
  const noun = isNumber(word) ? "volatility" : (NOUNS[word] ?? words(word));
  const [scale, size] = IN_PER_CENT.includes(noun) ? step() : [1, "1"];
  return [scale, `per ${size} of ${noun}`];
}

/** The service counts nameless assets from 0, and the page from 1. */
function underlyingOf({ underlying }, request) {
  const isNameless = request && !request.market && !request.underlyings;
  return isNameless ? underlying?.replace(/(?<=^asset )\d+$/, (place) => Number(place) + 1) : underlying;
}

/** The names of the pair that a result's correlation is of, from its request. */
function pairAt(pointer, request) {
  const places = pointer.split("/").filter(isNumber).map(Number);
  if (!places.length || !request) return null;
  const given = request.market?.correlations;
  if (Array.isArray(given)) return given[places[0]].slice(0, 2).join(" + ");
  return places.map((place) => (given?.names ?? request.underlyings)?.[place] ?? `asset ${place + 1}`).join(" + ");
}

/** Each entry with its `factor`, its `unit`, its `error` and the name of its `owner`, which may be empty. */
export function described(risk, request) {
  const hasMarkets = new Set(risk.map(({ market }) => market)).size > 1;
  return risk.map((each) => {
    const factor = each.factor ?? factorOf(each.pointer);
    const name = underlyingOf(each, request) ?? (factor === "correlation" ? pairAt(each.pointer, request) : null);
    const owner = [name, hasMarkets && each.market, each.currency].filter(Boolean).join(", ");
    const [scale, unit] = unitOf(factor);
    return { ...each, factor, owner, unit, ...scaled({ value: each.value, error: each.standard_error }, scale) };
  });
}
