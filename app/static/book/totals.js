// A book's totals: in all, by underlying, by currency and by scenario.

import { byId } from "../dom.js";
import { ABSENT, count, counted, decimalsFor, fixed, isActive, margin, rounded } from "../format.js";
import { solutionOf } from "../job/solution.js";
import { Panel } from "../risk/panel.js";
import { RiskPanels } from "../risk/panels.js";
import { showScenarios } from "../risk/scenarios.js";
import { valueAtRiskView } from "../risk/value-at-risk.js";
import { figureColumns, fillCard, textColumn } from "../table.js";
import { isOfPositions, isOfSolutions } from "./trade.js";
import { showUnderlyings } from "./underlyings.js";

const valueAtRisk = new Panel(byId("book-changes"), "value-at-risk", "Value at risk", "Currency");
byId("book-changes").prepend(valueAtRisk.card);
const panels = new RiskPanels(byId("book-risk"));

export const sizeOf = ({ counts }) => Object.values(counts).reduce((sum, each) => sum + each);

/** What its amounts are in; empty where it has no currencies. */
function unitOf({ price, currencies }) {
  if (price == null) return "each in its own currency";
  const codes = Object.keys(currencies);
  const isConverted = codes.some((code) => (currencies[code].fx ?? 1) !== 1);
  const base = codes.find((code) => currencies[code].fx === 1);
  if (isConverted) return base ? `in ${base}, at the book's rates` : "at the book's rates";
  return codes.length === 1 ? `in ${codes[0]}` : "";
}

function headlineOfSolutions(book, trades) {
  const names = new Set(trades.filter(({ solution }) => solution).map(({ solution }) => solutionOf(solution).name));
  const name = names.size === 1 && names.has("Volatility") ? "Implied volatilities" : "Solutions";
  return {
    name,
    figure: `${count(book.counts.succeeded)} of ${count(sizeOf(book))}`,
    unit: "found; each is in its row below",
  };
}

function headlineOf(book, trades) {
  const { totals, counts } = book;
  const name = isActive(book) ? "Value so far" : "Total value";
  // Until a priced trade has been read, it is not known whether the book has a total at all.
  if (!counts.succeeded || !trades.some(({ units }) => units != null)) return { name };
  if (isOfSolutions(trades)) return headlineOfSolutions(book, trades);
  if (totals.price == null) {
    return { name, unit: `no one total in ${Object.keys(totals.currencies).length} currencies` };
  }
  const decimals = decimalsFor([totals.price]);
  const part =
    counts.succeeded === sizeOf(book)
      ? `for ${counted(sizeOf(book), "trade")}`
      : `for ${count(counts.succeeded)} of ${count(sizeOf(book))} trades`;
  return {
    name,
    figure: fixed(totals.price, decimals),
    width: totals.standard_error == null ? "" : `± ${margin(totals.standard_error, decimals)} at 95%`,
    unit: [part, unitOf(totals)].filter(Boolean).join(", "),
  };
}

function showCurrencies(currencies) {
  const all = Object.entries(currencies).map(([code, { price, standard_error: error, fx }]) => ({
    code,
    value: price,
    error,
    fx,
  }));
  const rows = all.length > 1 || all.some(({ fx }) => fx != null) ? all : [];
  const rate = textColumn("Rate", ({ fx }) => rounded(fx, 10), "number");
  fillCard(
    byId("book-currencies"),
    [textColumn("Currency", ({ code }) => code), ...figureColumns("Value", rows), rate],
    rows,
  );
}

/** With no one total, each currency has scenarios of its own. */
function scenariosOf({ price, scenarios, currencies }) {
  const inEach = ([code, own]) => own.scenarios.map((each) => ({ ...each, name: `${each.name}, ${code}` }));
  return price == null ? Object.entries(currencies).flatMap(inEach) : scenarios;
}

function showValueAtRisk(totals, amounts) {
  const parts = totals.price == null ? Object.entries(totals.currencies) : [["", totals]];
  const viewOf = ([code, own]) => [
    code,
    () => valueAtRiskView(own.value_at_risk, own.scenarios, code ? `in ${code}` : amounts),
  ];
  valueAtRisk.show(new Map(parts.filter(([, own]) => own.value_at_risk).map(viewOf)));
}

const NO_TOTALS = { price: 0, scenarios: [], currencies: {}, underlyings: {} };

/** Returns whether the book has any Greeks. */
export function showTotals(book, trades) {
  const { name, figure = ABSENT, width = "", unit = "" } = headlineOf(book, trades);
  byId("total-name").textContent = name;
  byId("total").textContent = figure;
  byId("total-width").textContent = width;
  byId("total-note").textContent = unit;
  const totals = isOfPositions(trades) ? book.totals : NO_TOTALS;
  const amounts = unitOf(totals) || "for the whole book";
  showCurrencies(isOfSolutions(trades) ? {} : totals.currencies);
  showScenarios(byId("book-scenarios"), scenariosOf(totals), "Value");
  showValueAtRisk(totals, amounts);
  panels.show({ risk: totals.risk, scenarios: scenariosOf(totals) }, amounts);
  byId("download-risk").hidden = !totals.risk;
  return showUnderlyings(totals, trades, unitOf(totals));
}
