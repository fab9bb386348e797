// A table of signed amounts, each with a bar from a common zero.

import { element } from "./dom.js";
import { rounded, toError } from "./format.js";

/** Each row has a `name`, a `value` and an `error`, and may have a `className`. */
export function barTable(headings, rows) {
  const low = Math.min(0, ...rows.map(({ value }) => value));
  const span = Math.max(0, ...rows.map(({ value }) => value)) - low || 1;
  const line = ({ name, value, error, className = "" }) => {
    const bar = element("i", { className: value < 0 ? "loss" : "gain" });
    bar.style.marginLeft = `${(100 * (Math.min(value, 0) - low)) / span}%`;
    bar.style.width = `${(100 * Math.abs(value)) / span}%`;
    const cells = [name, bar, toError(value, error), rounded(error, 2)];
    return element("tr", { className }, ...cells.map((cell) => element("td", {}, cell)));
  };
  const [first, amount] = headings;
  const head = element("tr", {}, ...[first, "", amount, "Std error"].map((name) => element("th", {}, name)));
  return element("table", { className: "bars" }, element("thead", {}, head), element("tbody", {}, ...rows.map(line)));
}
