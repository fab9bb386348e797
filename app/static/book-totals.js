// A book's totals: in all, by currency, by underlying and by scenario.

import { byId, element, fillTable } from "./dom.js";
import * as format from "./format.js";
import { scenarioCells } from "./summary.js";

const { ABSENT, count, rounded, toError } = format;

const headings = ["Currency", "Value", "Std error", "Rate"].map((name) => element("th", {}, name));
const currencies = element(
  "table",
  { id: "book-currencies", hidden: true },
  element("thead", {}, element("tr", {}, ...headings)),
  element("tbody", {}),
);
byId("book-greeks").before(currencies);

function showTotal({ totals, counts }, trades) {
  const hasTotal = counts.succeeded && totals.price != null;
  const codes = Object.keys(totals.currencies);
  const isConverted = Object.values(totals.currencies).some(({ fx }) => fx != null && fx !== 1);
  const unit = isConverted ? "at the book's rates, " : codes.length === 1 ? `${codes[0]} ` : "";
  const part = counts.succeeded === trades ? "in all" : `for ${count(counts.succeeded)} of ${count(trades)} trades`;
  const note = hasTotal ? `${unit}${part}, standard error ${rounded(totals.standard_error, 2)}` : `no one total in ${codes.length} currencies`;
  byId("total").textContent = hasTotal ? toError(totals.price, totals.standard_error) : ABSENT;
  byId("total-note").textContent = counts.succeeded ? note : "";
}

function currencyRows({ currencies }) {
  const rows = Object.entries(currencies).map(([code, { price, standard_error: error, fx }]) => [
    code,
    toError(price, error),
    rounded(error, 2),
    rounded(fx, 10),
  ]);
  return rows.length > 1 || Object.values(currencies).some(({ fx }) => fx != null) ? rows : [];
}

const greekRows = ({ underlyings }) =>
  Object.entries(underlyings).flatMap(([underlying, greeks]) =>
    format.meansOf(greeks, "asset").map(({ name, title, value, error }) => [
      `${underlying}: ${title}`,
      toError(value, error),
      rounded(error, 2),
      format.GREEK_UNITS[name],
    ]),
  );

/** With no one total, each currency has scenarios of its own. */
function scenarioRows({ price, scenarios, currencies }) {
  const inEach = ([code, own]) => own.scenarios.map((each) => ({ ...each, name: `${each.name}, ${code}` }));
  return (price == null ? Object.entries(currencies).flatMap(inEach) : scenarios).map(scenarioCells);
}

export function showTotals(book, trades) {
  showTotal(book, trades);
  fillTable(currencies, currencyRows(book.totals));
  fillTable(byId("book-greeks"), greekRows(book.totals));
  fillTable(byId("book-scenarios"), scenarioRows(book.totals));
}
