// Numbers and requests as people read them.

export const ABSENT = "–";
const LINE_WIDTH = 46;

export const count = (value) => value.toLocaleString("en-US");
export const words = (name) => name.replaceAll("_", " ");

export function rounded(value, digits = 3) {
  if (value == null) return ABSENT;
  const short = Number(value.toPrecision(digits));
  if (short !== 0 && (Math.abs(short) < 1e-4 || Math.abs(short) >= 1e9)) return short.toExponential();
  return short.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

/** A value, to the second significant digit of its error. */
export function toError(value, error) {
  if (!error || !value) return rounded(value, 10);
  const magnitude = (number) => Math.floor(Math.log10(Math.abs(number)));
  return value.toPrecision(Math.min(Math.max(magnitude(value) - magnitude(error) + 2, magnitude(value) + 1, 2), 10));
}

export const withError = (value, error) => toError(value, error) + (error ? ` ± ${rounded(error, 2)}` : "");

export function duration(seconds) {
  if (seconds == null) return ABSENT;
  if (seconds < 100) return `about ${Math.ceil(seconds)} s`;
  return seconds < 6000 ? `about ${Math.round(seconds / 60)} min` : `about ${rounded(seconds / 3600, 2)} h`;
}

export const GREEK_UNITS = {
  delta: "per unit of spot",
  gamma: "per unit of spot, squared",
  vega: "per 1.0 of volatility",
  rho: "per 1.0 of rate",
  theta: "per year",
  vanna: "per unit of spot and 1.0 of volatility",
  volga: "per 1.0 of volatility, squared",
  cross_gamma: "per unit of each spot",
};

const STOP_REASONS = {
  error_reached: "goal met",
  max_samples: "samples spent",
  max_iterations: "iterations spent",
  max_seconds: "time spent",
};
export const stopReason = (reason) => STOP_REASONS[reason] ?? reason;

export const isActive = ({ status }) => status === "queued" || status === "running";

/** A book has succeeded once every trade has ended, priced or not. Only one with a whole total is shown so. */
export const standingOf = ({ status, totals }) => (status === "succeeded" && totals?.complete === false ? "incomplete" : status);

/** Each number with its places, from 1. A matrix is symmetric, and gives its upper triangle. */
function entriesOf(value, error, places = []) {
  if (!Array.isArray(value)) return places[0] > places[1] ? [] : [{ places, value, error }];
  return value.flatMap((each, at) => entriesOf(each, error?.[at], [...places, at + 1]));
}

/** The name, value and error of each Greek or statistic, and of each of its entries where it has several. */
export const meansOf = (means, entry) =>
  Object.entries(means ?? {}).flatMap(([name, mean]) =>
    entriesOf(mean.value, mean.standard_error).map(({ places, value, error }) => {
      const which = places.length ? `, ${entry}${places.length > 1 ? "s" : ""} ${places.join(" and ")}` : "";
      return { name, title: words(name) + which, value, error };
    }),
  );

export const basisPoints = (volatility) => `${rounded(1e4 * volatility, 2)} bp`;

/** JSON with one field a line, but with short objects and lists of numbers kept together. */
export function layOut(value, indent = "", taken = 0) {
  if (typeof value === "bigint") return String(value);
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const isList = Array.isArray(value);
  const [open, close] = isList ? "[]" : "{}";
  const inner = `${indent}  `;
  const items = Object.entries(value).map(([key, item]) =>
    isList ? layOut(item, inner) : `${JSON.stringify(key)}: ${layOut(item, inner, key.length + 4)}`,
  );
  const oneLine = open + items.join(", ") + close;
  const isFlatList = isList && value.every((item) => typeof item !== "object");
  if (isFlatList || (!oneLine.includes("\n") && indent.length + taken + oneLine.length <= LINE_WIDTH)) return oneLine;
  return `${open}\n${inner}${items.join(`,\n${inner}`)}\n${indent}${close}`;
}
