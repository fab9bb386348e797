// The scenarios of one trade or of a book.

import { figureColumns, fillCard, numberColumn, textColumn } from "../table.js";
import { barColumn } from "./bars.js";

/** `worth` is the heading of what it is worth in each. */
export function showScenarios(card, scenarios, worth) {
  const rows = (scenarios ?? []).map(({ name, price, change, standard_error: error }) => ({
    name,
    price,
    value: change,
    error,
  }));
  const columns = [
    textColumn("Scenario", ({ name }) => name),
    numberColumn(worth, rows, ({ price }) => price),
    barColumn(rows),
    ...figureColumns("Change", rows),
  ];
  fillCard(card, columns, rows);
}
