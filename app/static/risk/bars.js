// A table of signed amounts, each with a bar from a common zero.

import { element } from "../dom.js";
import { figureColumns, tableOf, textColumn } from "../table.js";

/** A column of bars, for rows that each have a `value`. */
export function barColumn(rows) {
  const low = rows.reduce((least, { value }) => Math.min(least, value), 0);
  const span = rows.reduce((most, { value }) => Math.max(most, value), 0) - low || 1;
  const barOf = ({ value }) => {
    const bar = element("i", { className: value < 0 ? "loss" : "gain" });
    bar.style.marginLeft = `${(100 * (Math.min(value, 0) - low)) / span}%`;
    bar.style.width = `${(100 * Math.abs(value)) / span}%`;
    return bar;
  };
  return textColumn("", barOf, "bar");
}

/** Each row has a `name`, a `value` and an `error`, and may have a `className`. */
export function barTable([first, amount], rows) {
  const columns = [textColumn(first, ({ name }) => name), barColumn(rows), ...figureColumns(amount, rows)];
  return tableOf(columns, rows, { className: "bars" });
}
