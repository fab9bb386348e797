// Which fields are in view, and what the form calls them. Any other field takes that from the schema.

import { capitalised, words } from "../format.js";
import { pathOf } from "../json.js";
import { formsOf, isScalar, itemsOf, shapesOf, typeOf } from "./schema.js";

// By the kind's title in the schema: its fields that are in view though they are not required, in their order.
const MAIN = {
  Autocallable: [
    "notional",
    "maturity",
    "observations",
    "payments",
    "call_level",
    "coupon",
    "coupon_level",
    "memory",
    "initial",
    "funding_spread",
  ],
  Asian: ["put_call", "strike", "maturity", "fixings", "average"],
  Barrier: ["type", "monitoring", "level", "lower", "upper"],
  Digital: ["put_call", "strike", "maturity", "pays", "cash"],
  Implied: ["times", "strikes", "values"],
  Market: ["valuation_date", "currency", "rate", "correlations"],
  Scenario: ["name", "spot", "volatility", "rate", "time"],
  Schedule: ["every", "calendar", "roll", "start", "end"],
  Script: ["code", "constants", "dates"],
  Stop: ["abs_error", "rel_error", "max_seconds"],
  Underlying: ["spot", "volatility", "dividend_yield"],
};
const FIRST = ["put_call", "strike", "maturity", "spot", "volatility", "rate", "dividend_yield"];
const OF_SEVERAL_ASSETS = ["basket", "correlation"];

const LABELS = {
  put_call: "Call or put",
  call_level: "Autocall level",
  coupon_level: "Coupon barrier",
  initial: "Initial price",
  knock_in: "Knock-in",
  implied: "Quotes",
  surface: "Local volatilities",
  payments: "Payment",
  abs_error: "Absolute error",
  rel_error: "Relative error",
  risk: "Risk by factor",
  stop: "Accuracy and budget",
  market: "Market by name",
  hit: "Already hit",
  fx_volatility: "FX volatility",
  v0: "v0",
  atm: "ATM",
};

// The schema's units, shortened to stand beside a label, each with an example.
const UNITS = {
  "a year; 0.05 is 5%": ["a year", "3%"],
  "a year; 0.3 is 30%": ["a year", "20%"],
  "0.1 is 10%": ["", "10%"],
  "a variance; 0.04 is 20%²": ["a variance", "0.04"],
  "in the spot's unit": ["an amount", ""],
  "years, a date or 6M": ["years, tenor or date", "2Y"],
  "YYYY-MM-DD": ["", "2027-01-15"],
};
// By the end of a field's pointer, where the schema's unit says too little.
const OWN_UNITS = {
  "/strike": ["a price", ""],
  "/barrier/level": ["a price", ""],
  "/barrier/lower": ["a price", ""],
  "/barrier/upper": ["a price", ""],
  "/coupon": ["per period"],
  "/coupon_level": ["of initial"],
  "/call_level": ["of initial", "100%"],
  "/put_strike": ["of initial"],
  "/knock_in/level": ["of initial", "60%"],
  "/option/initial": ["default: spot", ""],
  "/payments": ["lag or dates", "5BD"],
  "/funding_spread": ["a year", "0.8%"],
  "/monitoring": ["", "expiry, or daily"],
  "/solve/price": ["in the price's unit", "98.5"],
  "/solve/between": ["optional", "0%, 10%"],
  "/mixing": ["of sigma"],
  "/intensity": ["jumps a year", "0.5"],
  "/jumps/mean": ["of the log price", "-10%"],
  "/jumps/volatility": ["of the log price", "15%"],
  "/mean_reversion": ["a year", "5%"],
  "/short_rate/volatility": ["normal, a year", "100 bp"],
  "/dividends": ["date, amount", "12 May 2027, 2.80"],
};
// The schema calls these decimals, but nobody writes them in per cent.
const NO_PERCENTAGES = ["v0", "kappa", "theta", "sigma", "nu", "between", "weights", "fixing_weights", "gearing"];

export const labelOf = (name) => (Object.hasOwn(LABELS, name) ? LABELS[name] : capitalised(words(name)));

/** A field of the option, the model or the market, by its pointer or its bare name. */
export function labelAt(pointer) {
  const path = pointer.startsWith("/") ? pathOf(pointer).slice(1) : pointer.split(".");
  const wordOf = (step, at) =>
    /^\d+$/.test(step) ? Number(step) + 1 : at ? labelOf(step).toLowerCase() : labelOf(step);
  return path
    .filter((step) => !["constants", "underlyings"].includes(step))
    .map(wordOf)
    .join(" ");
}

/** The kind's fields, the main ones first. */
export function namesInOrder(kind) {
  const first = [...(MAIN[kind.title] ?? (typeOf(kind) ? FIRST : [])), ...(kind.required ?? [])];
  return [...new Set([...first, ...Object.keys(kind.properties)])].filter((name) => name in kind.properties);
}

/** Every number of a model is in view, however deep it lies, so a new model needs no entry above. */
export function isMain(kind, { path, fields }, name, assets) {
  if (kind.title === "Barrier" && ["level", "lower", "upper"].includes(name)) {
    return String(fields.type).startsWith("double") === (name !== "level");
  }
  if (kind.required?.includes(name) || MAIN[kind.title]?.includes(name)) return true;
  if (OF_SEVERAL_ASSETS.includes(name) && path.length === 1) return assets > 1;
  return path[0] === "model" && formsOf(kind.properties[name]).some((form) => form.type === "number");
}

function schemaUnit(forms) {
  const inner = (form) => [form, ...itemsOf(form).flatMap(inner)];
  return forms.flatMap(inner).find((form) => form.unit)?.unit ?? "";
}

export const isPercent = (slot, forms) =>
  /is (about )?\d+(%| basis points)$/.test(schemaUnit(forms)) && !NO_PERCENTAGES.includes(slot.name);

/** A field's unit, and an example of what it takes. */
export function unitOf(slot, forms) {
  const pointer = slot.pointer.replace(/^\/model\/jumps\/\d+/, "/model/jumps");
  const own = Object.keys(OWN_UNITS).find((end) => pointer.endsWith(end) && !pointer.startsWith("/scenarios"));
  if (own) return OWN_UNITS[own];
  if (slot.name === "times") return ["", "6M, 1Y, 2Y"];
  if (shapesOf(forms).schedule) return ["", "quarterly, or dates"];
  const unit = schemaUnit(forms);
  return UNITS[unit] ?? [unit.split(";")[0]];
}

/** How to type what a field takes, beyond one plain value. */
export function notationOf(forms) {
  const { list, matrix, record, curves, schedule, map } = shapesOf(forms);
  if (map) return "One on each line, as name: value.";
  if (record) return `One on each line, or paste a table: ${Object.keys(record.properties).map(words).join(", ")}.`;
  if (matrix && itemsOf(matrix)[0].prefixItems) return "Type a pair on each line, as ACME, BOLT, 0.55.";
  if (matrix) return "Type a row on each line, or paste a table.";
  if (curves.length) return "For a curve, type 6M: 3%, 1Y: 3.2% or paste two columns.";
  if (schedule) {
    return `Type ${forms
      .filter(isScalar)
      .flatMap((form) => form.enum ?? [])
      .join(", ")} or every 6M, or paste dates.`;
  }
  return list ? "Part a list by a comma and a space, or paste it." : "";
}
