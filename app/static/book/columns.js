// The columns of a book's trades. Each has a `key` for the address, a `valueOf` to sort by, and a `cellOf` to show.

import {
  DAYS_IN_A_YEAR,
  MARGIN,
  daysBetween,
  decimalsFor,
  exactDecimals,
  fixed,
  lengthOf,
  margin,
  today,
} from "../format.js";
import { solutionOf } from "../job/solution.js";
import { greeksOf } from "../units.js";
import { isOfPositions, isOfSolutions } from "./trade.js";

const text = (title, valueOf, key = title.toLowerCase()) => ({
  key,
  title,
  className: "text",
  valueOf,
  cellOf: valueOf,
});

const STATUS = {
  ...text("Status", ({ status }) => status),
  cellOf: ({ status, remark }) => (remark ? `${status}: ${remark}` : status),
};

function numbers(title, trades, valueOf, { decimalsOf = decimalsFor, sign = "", ...others } = {}) {
  const decimals = decimalsOf(trades.map(valueOf));
  const cellOf = (trade) => (valueOf(trade) == null ? null : fixed(valueOf(trade), decimals) + sign);
  return { key: title.toLowerCase(), title, className: "number", decimals, valueOf, cellOf, ...others };
}

function margins({ key, decimals }, errorOf, sign = "") {
  const cellOf = (trade) => (errorOf(trade) == null ? null : margin(errorOf(trade), decimals) + sign);
  return { key: `${key} margin`, title: MARGIN, className: "number margin", valueOf: errorOf, cellOf };
}

const fine = (values) => Math.max(decimalsFor(values), 4);

/** NaN for a cell that is no number. A column's commas are all of thousands, or all decimal. */
function numberIn(cell, hasDecimalCommas) {
  const bare = String(cell)
    .replace(/[\s%$€£¥]/g, "")
    .replace(/^\((.*)\)$/, "-$1");
  return Number((hasDecimalCommas ? bare.replaceAll(".", "").replace(",", ".") : bare.replaceAll(",", "")) || NaN);
}

/** The user's own cells stay as they were written. Where all are numbers, they sort and line up as numbers. */
function asWritten(title, trades, cellOf, key) {
  const cells = trades.map(cellOf).filter((cell) => cell != null && cell !== "");
  const hasDecimalCommas = cells.some((cell) => /,(\d\d?|\d{4,})\D*$/.test(cell));
  const shown = (trade) =>
    typeof cellOf(trade) === "object" && cellOf(trade) ? JSON.stringify(cellOf(trade)) : cellOf(trade)?.toString();
  if (cells.some((cell) => Number.isNaN(numberIn(cell, hasDecimalCommas)))) return text(title, shown, key);
  const valueOf = (trade) => (shown(trade) ? numberIn(cellOf(trade), hasDecimalCommas) : null);
  return { key, title, className: "number", valueOf, cellOf: shown };
}

/** Dates and tenors sort together, by how far off they are. */
function yearsTo(maturity) {
  const years = lengthOf(maturity ?? "") || daysBetween(today(), maturity) / DAYS_IN_A_YEAR;
  return Number.isNaN(years) ? null : years;
}

/** A phone leaves these out, to keep the figures near. */
function termColumns(trades) {
  const strikeOf = ({ strike }) => (typeof strike === "number" ? strike : null);
  const columns = [
    text("Product", (trade) => trade.product),
    numbers("Strike", trades, strikeOf, { decimalsOf: exactDecimals }),
    { ...text("Maturity", (trade) => trade.maturity), valueOf: (trade) => yearsTo(trade.maturity) },
  ];
  return columns.map((column) => ({ ...column, className: `${column.className} term` }));
}

function solutionColumns(trades) {
  const byPointer = Map.groupBy(
    trades.filter(({ solution }) => solution),
    ({ solution }) => solution.pointer,
  );
  return [...byPointer].flatMap(([pointer, own]) => {
    const { name, sign, value } = solutionOf({ pointer, value: 1 });
    const part =
      (field) =>
      ({ solution }) =>
        solution?.pointer === pointer && solution[field] != null ? value * solution[field] : null;
    const column = numbers(name === "Volatility" ? "Implied volatility" : name, own, part("value"), {
      key: `solved ${pointer}`,
      sign,
    });
    return [column, margins(column, part("standard_error"), sign)];
  });
}

/** A column for each figure that any trade has, for the whole position. */
function positionColumns(trades, figuresOf) {
  const figures = new Map(trades.map((trade) => [trade, trade.units == null ? [] : figuresOf(trade)]));
  const units = new Map([...figures.values()].flat().map(({ title, unit }) => [title, unit]));
  return [...units].map(([title, unit]) => {
    const valueOf = (trade) => {
      const figure = figures.get(trade).find((each) => each.title === title);
      return figure ? trade.units * figure.value : null;
    };
    return numbers(title, trades, valueOf, { unit });
  });
}

/** Those that no trade fills are left out, and so is the status where all is well. */
export function columnsOf(trades) {
  const price = numbers("Price", trades, (trade) => trade.price, { unit: "for one unit", decimalsOf: fine });
  const valueOf = ({ units, price }) => (units == null ? null : units * price);
  const repeatsUnderlying = (name) => trades.every(({ columns, underlying }) => columns?.[name] === underlying);
  const ownNames = new Set(trades.flatMap(({ columns }) => Object.keys(columns ?? {})));
  const carried = [...ownNames].filter((name) => !repeatsUnderlying(name));
  const columns = [
    trades.some(({ status, remark }) => status !== "succeeded" || remark) && STATUS,
    text("Underlying", (trade) => trade.underlying),
    ...termColumns(trades),
    isOfPositions(trades) && numbers("Quantity", trades, (trade) => trade.quantity, { decimalsOf: exactDecimals }),
    trades.some(({ multiplier }) => multiplier !== 1) &&
      numbers("Multiplier", trades, (trade) => trade.multiplier, { decimalsOf: exactDecimals }),
    ...solutionColumns(trades),
    price,
    !isOfSolutions(trades) && margins(price, (trade) => trade.priceError),
    !isOfSolutions(trades) && numbers("Value", trades, valueOf),
    new Set(trades.map((trade) => trade.currency)).size > 1 && text("Currency", (trade) => trade.currency),
    ...positionColumns(trades, (trade) => greeksOf(trade.greeks)),
    ...positionColumns(trades, (trade) =>
      trade.scenarios.map(({ name, change }) => ({ title: name, unit: "change", value: change })),
    ),
    numbers("Paid", trades, (trade) => trade.paid, { unit: "for one unit", decimalsOf: fine }),
    ...carried.map((name) => asWritten(name, trades, (trade) => trade.columns?.[name], `own ${name}`)),
  ];
  const name = {
    ...asWritten("Trade", trades, ({ label, index }) => label ?? `#${index + 1}`, "trade"),
    className: "text",
  };
  return [name, ...columns.filter((column) => column && trades.some((trade) => column.cellOf(trade)))];
}
