// When a note is observed, and its chance of a call on each date.

import { byId } from "../dom.js";
import { DAYS_IN_A_YEAR, MARGIN, daysAfter, daysBetween, fixed, lengthOf, margin } from "../format.js";
import { barColumn } from "../risk/bars.js";
import { fillCard, textColumn } from "../table.js";

// By how many of them a year has.
const PERIODS = { 1: "a year", 2: "a half-year", 4: "a quarter", 12: "a month", 52: "a week" };
const MOST_STRAY = 0.2; // Of a period, by which holidays and months' lengths may move a date.
const MOST_DRIFT = 8 / DAYS_IN_A_YEAR; // Those moves do not add up, and a slightly different period's do.

const isDate = (time) => /^\d{4}-\d\d-\d\d$/.test(time);

/** As the service counts it: by the calendar, at most to the month's end. */
function dateAfter(date, tenor) {
  const [year, month, day] = date.split("-").map(Number);
  const months = month - 1 + lengthOf(tenor, { M: 1, Y: 12 });
  const moved = new Date(Math.min(Date.UTC(year, months, day), Date.UTC(year, months + 1, 0)));
  return daysAfter(moved.toISOString().slice(0, 10), lengthOf(tenor, { D: 1, W: 7 }));
}

/** A time's `years` from today and, where there is a calendar, its `date`. A tenor counts from the time `from`. */
function placed(time, today, from = { years: 0, date: today }) {
  if (typeof time === "number") {
    return { years: time, date: today && daysAfter(today, Math.round(DAYS_IN_A_YEAR * time)) };
  }
  if (!today) return { years: from.years + lengthOf(time) };
  // Only the service knows the holidays, so business days stay as they are written.
  if (!isDate(time) && (/BD|ON/.test(time) || !isDate(from.date))) return { date: time };
  const date = isDate(time) ? time : dateAfter(from.date, time);
  return { date, years: daysBetween(today, date) / DAYS_IN_A_YEAR };
}

/** Those from today on. */
function observationsOf({ request, result }) {
  const today = request.valuation_date ?? request.market?.valuation_date;
  const { observations, maturity, start } = request.option;
  const from = start == null ? undefined : placed(start, today);
  const times = result.schedules?.["/option/observations"] ?? observations;
  const count = result.statistics.call_probabilities.value.length;
  if (Array.isArray(times)) return times.slice(-count).map((time) => placed(time, today, from));
  const life = maturity == null ? null : placed(maturity, today, from).years;
  return Array.from({ length: count }, (_, at) => (life == null ? {} : placed((life * (at + 1)) / count, today)));
}

/** How many periods a year has, and what one is called. Null unless the observations are regular. */
export function periodOf(job) {
  if (!job.result?.statistics?.call_probabilities) return null;
  const years = observationsOf(job).map((each) => each.years);
  const gaps = years.slice(1).map((time, at) => time - years[at]);
  const fits = (often) =>
    gaps.length &&
    gaps.every((gap) => Math.abs(gap * often - 1) < MOST_STRAY) &&
    Math.abs(years.at(-1) - years[0] - gaps.length / often) < MOST_DRIFT;
  const often = Object.keys(PERIODS).find(fits);
  return often ? { often: Number(often), name: PERIODS[often] } : null;
}

export function showCalls(job) {
  const { value: chances, standard_error: errors } = job.result?.statistics?.call_probabilities ?? {};
  const observations = chances?.some(Boolean) ? observationsOf(job) : [];
  let sum = 0;
  const rows = observations.map((each, at) => ({
    ...each,
    value: 100 * chances[at],
    error: errors && 100 * errors[at],
    soFar: (sum += 100 * chances[at]),
  }));
  const columns = [
    rows.some(({ date }) => date) && textColumn("Observation", ({ date }) => date),
    textColumn("Years", ({ years }) => fixed(years, 2), "number"),
    barColumn(rows),
    textColumn("Called then", ({ value }) => `${fixed(value, 1)}%`, "number"),
    textColumn(MARGIN, ({ error }) => (error == null ? null : `${margin(error, 1)}%`), "number margin"),
    textColumn("By then", ({ soFar }) => `${fixed(soFar, 1)}%`, "number"),
  ];
  fillCard(byId("calls"), columns.filter(Boolean), rows);
}
