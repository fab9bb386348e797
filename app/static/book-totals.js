// A book's totals: in all, by currency, by underlying and by scenario.

import { byId, element, fillTable } from "./dom.js";
import * as format from "./format.js";
import { Panel } from "./panel.js";
import { RiskPanels } from "./risk-panels.js";
import { scenarioCells } from "./summary.js";
import { valueAtRiskView } from "./value-at-risk.js";

const { ABSENT, count, rounded, toError } = format;

const headings = ["Currency", "Value", "Std error", "Rate"].map((name) => element("th", {}, name));
const currencies = element(
  "table",
  { id: "book-currencies", hidden: true },
  element("thead", {}, element("tr", {}, ...headings)),
  element("tbody", {}),
);
byId("book-greeks").before(currencies);

const valueAtRisk = new Panel(byId("book-risk"), "value-at-risk", "Value at risk", "");
const panels = new RiskPanels(byId("book-risk"));

/** What its amounts are in; empty where it has no currencies. */
function unitOf({ price, currencies }) {
  if (price == null) return "each in its own currency";
  const codes = Object.keys(currencies);
  const isConverted = Object.values(currencies).some(({ fx }) => fx != null && fx !== 1);
  return isConverted ? "at the book's rates" : codes.length === 1 ? `in ${codes[0]}` : "";
}

function showTotal({ totals, counts }, trades) {
  const hasTotal = counts.succeeded && totals.price != null;
  const codes = Object.keys(totals.currencies);
  const part = counts.succeeded === trades ? !unitOf(totals) && "in all" : `for ${count(counts.succeeded)} of ${count(trades)} trades`;
  const whole = [unitOf(totals), part, `standard error ${rounded(totals.standard_error, 2)}`];
  const note = hasTotal ? whole.filter(Boolean).join(", ") : `no one total in ${codes.length} currencies`;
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
function scenariosOf({ price, scenarios, currencies }) {
  const inEach = ([code, own]) => own.scenarios.map((each) => ({ ...each, name: `${each.name}, ${code}` }));
  return price == null ? Object.entries(currencies).flatMap(inEach) : scenarios;
}

function showRisk(totals) {
  const amounts = unitOf(totals) || "for the whole book";
  const { value_at_risk: found, risk, scenarios } = totals;
  valueAtRisk.show(new Map(found ? [["", () => valueAtRiskView(found, scenarios, amounts)]] : []));
  panels.show({ risk, scenarios: scenariosOf(totals) }, amounts);
  byId("download-risk").hidden = !risk;
}

export function showTotals(book, trades) {
  showTotal(book, trades);
  fillTable(currencies, currencyRows(book.totals));
  fillTable(byId("book-greeks"), greekRows(book.totals));
  fillTable(byId("book-scenarios"), scenariosOf(book.totals).map(scenarioCells));
  showRisk(book.totals);
}
