// Tables of figures. The numbers of a column have the same decimals, so they line up.

import { element } from "./dom.js";
import { ABSENT, MARGIN, decimalsFor, fixed, margin } from "./format.js";

export const textColumn = (title, cellOf, className = "text") => ({ title, className, cellOf });

export function numberColumn(
  title,
  rows,
  valueOf,
  { unit, most, decimals = decimalsFor(rows.map(valueOf), most) } = {},
) {
  return { title, unit, decimals, className: "number", cellOf: (row) => fixed(valueOf(row), decimals) };
}

/** Two columns, for rows that each have a `value` and an `error`: the figure, and its ±. */
export function figureColumns(title, rows, options) {
  const figure = numberColumn(title, rows, ({ value }) => value, options);
  return [figure, { title: MARGIN, className: "number margin", cellOf: ({ error }) => margin(error, figure.decimals) }];
}

export const headingOf = ({ title, unit }) => [title, unit && element("small", {}, unit)].filter(Boolean);

/** A row may have a `className`. */
export function tableOf(columns, rows, properties = {}) {
  const heading = (column) => element("th", { className: column.className, scope: "col" }, ...headingOf(column));
  const cell = (row) => (column) => element("td", { className: column.className }, column.cellOf(row) ?? ABSENT);
  const line = (row) => element("tr", { className: row.className ?? "" }, ...columns.map(cell(row)));
  const head = element("thead", {}, element("tr", {}, ...columns.map(heading)));
  return element("table", properties, head, element("tbody", {}, ...rows.map(line)));
}

/** Fill a card that holds one table, and hide it if there are no rows. */
export function fillCard(card, columns, rows) {
  card.hidden = !rows.length;
  card.querySelector(".wide").replaceChildren(tableOf(columns, rows));
}
