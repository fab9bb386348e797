// Numbers, names and dates as people read them.

export const ABSENT = "–";
// Every ± on the page is half of a 95% confidence interval, which is so many standard errors.
export const CONFIDENCE = 0.95;
export const ERRORS_IN_A_MARGIN = 1.959964;
export const MARGIN = "± 95%";
export const DAYS_IN_A_YEAR = 365;

const MOST_DIGITS = 7; // Significant ones. A formula knows more than anyone reads.
const MOST_DECIMALS = 12;
const DAY_MILLISECONDS = 86_400_000;
const YEARS_IN = { BD: 1 / 252, D: 1 / DAYS_IN_A_YEAR, W: 7 / DAYS_IN_A_YEAR, M: 1 / 12, Y: 1 };

const NAMES = {
  autocallable: "Autocallable note",
  black_scholes: "Black–Scholes",
  cir: "Cox–Ingersoll–Ross",
  local_stochastic_volatility: "Local-stochastic volatility",
  monte_carlo: "Monte Carlo",
};

export const count = (value) => value.toLocaleString("en-US");
export const counted = (number, noun, plural = `${noun}s`) => `${count(number)} ${number === 1 ? noun : plural}`;
export const byName = new Intl.Collator("en", { numeric: true }).compare;
export const words = (name) => name.replaceAll("_", " ");
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const nameOf = (word) => (Object.hasOwn(NAMES, word) ? NAMES[word] : capitalised(words(word)));

const magnitude = (number) => Math.floor(Math.log10(Math.abs(number)));
const within = (number, least, most) => Math.min(Math.max(number, least), most);

const formats = new Map(); // Making one takes far longer than using it.

export function fixed(value, decimals) {
  if (value == null) return ABSENT;
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" };
  if (!formats.has(decimals)) formats.set(decimals, new Intl.NumberFormat("en-US", options));
  return formats.get(decimals).format(value);
}

export function rounded(value, digits = 3) {
  if (value == null) return ABSENT;
  const short = Number(value.toPrecision(digits));
  if (short !== 0 && (Math.abs(short) < 1e-6 || Math.abs(short) >= 1e15)) return short.toExponential();
  return short.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

/** Down to the second significant digit of its ±. */
function decimalsOf(value, error) {
  const most = value ? Math.max(MOST_DIGITS - 1 - magnitude(value), 2) : 2;
  return within(error ? 1 - magnitude(ERRORS_IN_A_MARGIN * error) : most, 0, Math.min(most, MOST_DECIMALS));
}

export const toError = (value, error) => fixed(value, decimalsOf(value, error));

/** The ± of a standard error, beside a figure that has so many decimals. */
export function margin(error, decimals) {
  if (error == null) return ABSENT;
  const half = ERRORS_IN_A_MARGIN * error;
  return half && half < 10 ** -decimals ? `<${fixed(10 ** -decimals, decimals)}` : fixed(half, decimals);
}

export const marginOf = (value, error) => (error == null ? "" : `± ${margin(error, decimalsOf(value, error))}`);
export const withMargin = (value, error) => `${toError(value, error)} ${marginOf(value, error)}`.trim();

/** One number of decimals for a whole column, so that it lines up. Small values get up to `most`. */
export function decimalsFor(values, most = 2) {
  const sizes = values.filter(Boolean).map(Math.abs);
  if (!sizes.length) return 2;
  const largest = sizes.reduce((a, b) => Math.max(a, b));
  const smallest = sizes.reduce((a, b) => Math.min(a, b));
  const least = within(3 - magnitude(largest), 2, MOST_DECIMALS);
  return Math.max(least, Math.min(3 - magnitude(smallest), most));
}

/** The decimals that show each of these in full, as for quantities. */
export function exactDecimals(values) {
  const needed = (value) => [0, 1, 2, 3, 4, 5].find((decimals) => Number(value.toFixed(decimals)) === value) ?? 6;
  return values.reduce((most, value) => Math.max(most, needed(value ?? 0)), 0);
}

export function duration(seconds) {
  if (seconds == null) return ABSENT;
  if (seconds < 100) return `about ${Math.ceil(seconds)} s`;
  return seconds < 6000 ? `about ${Math.round(seconds / 60)} min` : `about ${rounded(seconds / 3600, 2)} h`;
}

export const basisPoints = (volatility) => `${rounded(1e4 * volatility, 2)} bp`;

/** On the user's own clock, as YYYY-MM-DD. */
export function today() {
  const now = new Date();
  return new Date(now - 60_000 * now.getTimezoneOffset()).toISOString().slice(0, 10);
}

export const daysAfter = (date, days) =>
  new Date(Date.parse(date) + days * DAY_MILLISECONDS).toISOString().slice(0, 10);
export const daysBetween = (first, second) => (Date.parse(second) - Date.parse(first)) / DAY_MILLISECONDS;

/** A tenor in years, or else by these `sizes` of its units. Text that is no tenor gives 0. */
export const lengthOf = (tenor, sizes = YEARS_IN) =>
  [...tenor.matchAll(/([\d.]+)(BD|[DWMY])/g)].reduce((sum, [, number, unit]) => sum + number * (sizes[unit] ?? 0), 0);

export const isActive = ({ status }) => status === "queued" || status === "running";

/** A book has succeeded once every trade has ended, priced or not. Only one with a whole total is shown so. */
export const standingOf = ({ status, totals }) =>
  status === "succeeded" && totals?.complete === false ? "incomplete" : status;

/** Each number of a Greek or a statistic, with its places from 0. A matrix gives its upper triangle. */
export function entriesOf({ value, standard_error: error }, places = []) {
  if (!Array.isArray(value)) return places[0] > places[1] ? [] : [{ places, value, error }];
  return value.flatMap((each, at) => entriesOf({ value: each, standard_error: error?.[at] }, [...places, at]));
}
