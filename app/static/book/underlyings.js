// A book's value and Greeks, with a row for each underlying.

import { button, byId, element } from "../dom.js";
import { ERRORS_IN_A_MARGIN, byName, fixed, margin } from "../format.js";
import { fillCard, numberColumn, textColumn } from "../table.js";
import { greeksOf, sumOf } from "../units.js";
import { isOfPositions, isOfSolutions } from "./trade.js";
import { changeView } from "./trades.js";

// The others are per unit of each underlying's own spot, so their sum would mean nothing.
const ADDING_UP = ["vega", "rho", "theta", "volga"];

/** With no one total, each currency has rows of its own. */
function rowsOf(totals, trades) {
  const isInOne = totals.price != null;
  const rows = new Map();
  const rowOf = (name, currency) => {
    const key = `${name}\n${currency}`;
    if (!rows.has(key)) rows.set(key, { name, currency, trades: 0, value: null, greeks: [] });
    return rows.get(key);
  };
  for (const [currency, { underlyings }] of isInOne ? [["", totals]] : Object.entries(totals.currencies)) {
    for (const [name, greeks] of Object.entries(underlyings)) rowOf(name, currency).greeks = greeksOf(greeks);
  }
  for (const trade of trades.filter(({ units }) => units != null)) {
    const row = rowOf(trade.underlying, isInOne ? "" : trade.currency);
    row.trades += 1;
    row.value += trade.units * trade.price * (isInOne ? (trade.fx ?? 1) : 1);
  }
  const filled = [...rows.values()].filter((row) => row.trades || row.greeks.length);
  return filled.sort((a, b) => byName(a.name, b.name));
}

function totalRow(rows) {
  const sum = (name) => rows.reduce((total, row) => total + (row[name] ?? 0), 0);
  const added = Map.groupBy(
    rows.flatMap(({ greeks }) => greeks).filter(({ name }) => ADDING_UP.includes(name)),
    ({ title }) => title,
  );
  const greeks = [...added].map(([title, own]) => ({ title, ...sumOf(own) }));
  return { className: "sum", trades: sum("trades"), value: sum("value"), greeks };
}

/** A ± stands under a figure only where it reaches the digits that are shown. */
function greekColumn(title, unit, rows) {
  const greekOf = (row) => row.greeks.find((greek) => greek.title === title);
  const column = numberColumn(title, rows, (row) => greekOf(row)?.value, { unit });
  const cellOf = (row) => {
    const { value, error } = greekOf(row) ?? {};
    const isRough = ERRORS_IN_A_MARGIN * error >= 10 ** -column.decimals;
    return value == null
      ? ""
      : element(
          "span",
          {},
          fixed(value, column.decimals),
          isRough && element("small", {}, `± ${margin(error, column.decimals)}`),
        );
  };
  return { ...column, cellOf };
}

function nameCell({ name }) {
  const showTrades = () => {
    changeView({ underlying: name });
    byId("trades").scrollIntoView({ block: "center" });
  };
  return name === undefined ? "Total" : button(name, showTrades, { className: "link", title: "Show its trades" });
}

/** `amounts` says what the figures are in. Returns whether the book has any Greeks. */
export function showUnderlyings(totals, trades, amounts) {
  const own = isOfPositions(trades) ? rowsOf(totals, trades) : [];
  const rows = own.length > 1 && totals.price != null ? [...own, totalRow(own)] : own;
  const units = new Map(own.flatMap(({ greeks }) => greeks).map(({ title, unit }) => [title, unit]));
  const value = numberColumn("Value", rows, (row) => row.value);
  const columns = [
    textColumn("Underlying", nameCell),
    totals.price == null && textColumn("Currency", (row) => row.currency),
    textColumn("Trades", (row) => (row.trades ? fixed(row.trades, 0) : ""), "number"),
    !isOfSolutions(trades) && { ...value, cellOf: (row) => (row.trades ? value.cellOf(row) : "") },
    ...[...units].map(([title, unit]) => greekColumn(title, unit, rows)),
  ];
  const card = byId("book-underlyings");
  fillCard(card, columns.filter(Boolean), rows);
  card.querySelector(".units").hidden = !units.size;
  byId("underlyings-unit").textContent = [amounts, card.querySelector("td small") && "± at 95%"]
    .filter(Boolean)
    .join("; ");
  return units.size > 0;
}
