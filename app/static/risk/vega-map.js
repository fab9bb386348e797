// One underlying's vega as a map: a row for each expiry, a column for each strike, and their sums.

import { element } from "../dom.js";
import { ABSENT, fixed, margin, rounded, withMargin } from "../format.js";
import { sumOf } from "../units.js";

const MOST_STRIKES = 13;
const DIGITS = 4; // Of the largest cell.
const BY_DELTA = { atm: "ATM", risk_reversals: "RR", butterflies: "BF" };

const distinct = (values) => [...new Set(values)];
const increasing = (values) => distinct(values).sort((a, b) => a - b);

export const isOnMap = ({ factor, time }) => /^(implied|surface)/.test(factor) && time != null;

/** Where there are too many strikes, each goes to the nearest of a few. Quotes by delta have no sum along a row. */
function columnsOf(entries) {
  if (entries.some(({ factor }) => factor === "implied.atm")) {
    const of = ({ factor }) =>
      factor
        .split(".")
        .slice(1)
        .map((word) => BY_DELTA[word] ?? word)
        .join(" ");
    return { heading: "quote", names: distinct(entries.map(of)), of, haveSum: false };
  }
  const all = increasing(entries.map(({ strike }) => strike));
  const stride = Math.max((all.length - 1) / (MOST_STRIKES - 1), 1);
  const kept = Array.from({ length: Math.min(all.length, MOST_STRIKES) }, (_, at) => all[Math.round(at * stride)]);
  const nearest = (strike) =>
    kept.reduce((best, each) => (Math.abs(each - strike) < Math.abs(best - strike) ? each : best));
  const heading = stride > 1 ? "nearest strike" : "strike";
  return {
    heading,
    names: distinct(kept.map((strike) => rounded(strike, 5))),
    of: ({ strike }) => rounded(nearest(strike), 5),
    haveSum: true,
  };
}

export function vegaMap(entries) {
  const columns = columnsOf(entries);
  const byColumn = (some) => {
    const grouped = Map.groupBy(some, columns.of);
    return columns.names.map((name) => sumOf(grouped.get(name)));
  };
  const byTime = Map.groupBy(entries, ({ time }) => time);
  const rows = increasing(byTime.keys()).map((time) => ({
    time,
    cells: byColumn(byTime.get(time)),
    all: sumOf(byTime.get(time)),
  }));
  const cells = rows.flatMap((row) => row.cells).filter(Boolean);
  const largest = Math.max(...cells.map(({ value }) => Math.abs(value))) || 1;
  const decimals = Math.min(Math.max(DIGITS - 1 - Math.floor(Math.log10(largest)), 0), 20);

  const figure = (sum) =>
    element("td", sum && { title: withMargin(sum.value, sum.error) }, sum ? fixed(sum.value, decimals) : ABSENT);
  const shaded = (sum) => {
    const cell = figure(sum);
    if (sum) cell.className = sum.value < 0 ? "loss" : "gain";
    if (sum) cell.style.setProperty("--share", Math.abs(sum.value) / largest);
    return cell;
  };
  const line = (name, parts, all) =>
    element("tr", {}, element("th", { scope: "row" }, name), ...parts, ...(columns.haveSum ? [all] : []));
  const headings = columns.names.map((name) => element("th", { scope: "col" }, name));
  const table = element(
    "table",
    { className: "map" },
    element("thead", {}, line(`years ↓ ${columns.heading} →`, headings, element("th", { scope: "col" }, "all"))),
    element("tbody", {}, ...rows.map((row) => line(rounded(row.time), row.cells.map(shaded), figure(row.all)))),
    element("tfoot", {}, line("all", byColumn(entries).map(figure), figure(sumOf(entries)))),
  );
  const worst = cells.some(({ error }) => error == null) ? null : Math.max(...cells.map(({ error }) => error));
  return { table, widestMargin: worst == null ? null : margin(worst, decimals) };
}
