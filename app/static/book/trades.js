// The table of a book's trades. Its sort, its filters and its page are in the address, so Back returns to them.

import { amend, current, go, linkTo } from "../address.js";
import { button, byId, element, replaceIfChanged } from "../dom.js";
import { byName, capitalised, count, counted, isActive } from "../format.js";
import { recall, remember } from "../memory.js";
import { headingOf } from "../table.js";
import { columnsOf } from "./columns.js";
import { isOfSolutions } from "./trade.js";

const ROWS_A_PAGE = 50;
const UNPRICED = ["refused", "failed"];
const FILTERS = ["status", "underlying", "find"];

const table = byId("trades");
let trades = [];
let columns = [];

/** The book as it was last shown, or else from its start. */
export function linkToBook(id) {
  const left = recall("book-view", {});
  return linkTo(left.book === id ? left : { book: id });
}

/** Any change but of the page goes to the first. */
export function changeView(parts) {
  amend({ page: "", ...parts });
  draw();
}

/** Refused trades come first until a column is chosen. Empty cells come last, whichever way it is sorted. */
function sorted(some, { sort, descending }) {
  const column = columns.find(({ key }) => key === sort);
  if (!column) return some.toSorted((a, b) => UNPRICED.includes(b.status) - UNPRICED.includes(a.status));
  const isEmpty = (value) => value == null || value === "";
  const compare = ([a], [b]) => {
    if (isEmpty(a) || isEmpty(b)) return isEmpty(a) - isEmpty(b);
    return (descending ? -1 : 1) * (typeof a === "number" ? a - b : byName(a, b));
  };
  return some
    .map((trade) => [column.valueOf(trade), trade])
    .sort(compare)
    .map(([, trade]) => trade);
}

function filtered({ status, underlying, find }) {
  const isOn = (trade) => trade.underlying === underlying || trade.names.includes(underlying);
  const isFound = (trade) => (trade.label ?? "").toLowerCase().includes(find.trim().toLowerCase());
  return trades.filter(
    (trade) => (!status || trade.status === status) && (!underlying || isOn(trade)) && (!find || isFound(trade)),
  );
}

function offer(name, all, values, chosen, captionOf = (value) => value) {
  const counts = new Map(chosen ? [[chosen, 0]] : []);
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  const options = [...counts.keys()]
    .sort(byName)
    .map((value) => new Option(captionOf(value, counts.get(value)), value));
  replaceIfChanged(byId(`filter-${name}`), [new Option(all, ""), ...options]);
  byId(`filter-${name}`).value = chosen ?? "";
}

function showFilters({ status, underlying, find }) {
  offer(
    "status",
    "Any status",
    trades.map((trade) => trade.status),
    status,
    (value, number) => `${capitalised(value)} (${count(number)})`,
  );
  offer(
    "underlying",
    "Any underlying",
    trades.flatMap((trade) => trade.names),
    underlying,
  );
  if (byId("filter-find").value !== (find ?? "")) byId("filter-find").value = find ?? "";
}

function heading(column, { sort, descending }) {
  const sorter = button("", null);
  sorter.append(...headingOf(column));
  sorter.dataset.key = column.key;
  const ariaSort = sort === column.key ? (descending ? "descending" : "ascending") : null;
  return element("th", { ariaSort, className: column.className, scope: "col" }, sorter);
}

/** A trade opens once it has ended. */
function line(trade) {
  const cellOf = (column) => {
    const text = column.cellOf(trade) ?? "";
    const opens = column.key === "trade" && trade.id && !isActive(trade);
    const link = opens && element("a", { href: linkTo({ job: trade.id }) }, text);
    const cell = element("td", { className: column.className }, link || text);
    if (column.key === "status") {
      cell.dataset.status = trade.status === "succeeded" && trade.remark ? "warned" : trade.status;
    }
    return cell;
  };
  return element("tr", {}, ...columns.map(cellOf));
}

function draw() {
  const view = current();
  if (!view.book) return;
  remember("book-view", view);
  const shown = sorted(filtered(view), view);
  const pages = Math.max(Math.ceil(shown.length / ROWS_A_PAGE), 1);
  const page = Math.min(Math.max(parseInt(view.page) || 1, 1), pages);
  const [first, last] = [(page - 1) * ROWS_A_PAGE, Math.min(page * ROWS_A_PAGE, shown.length)];
  showFilters(view);
  replaceIfChanged(table.tHead, [element("tr", {}, ...columns.map((column) => heading(column, view)))]);
  replaceIfChanged(table.tBodies[0], shown.slice(first, last).map(line));
  byId("trades-shown").value =
    pages > 1 ? `${count(first + 1)} to ${count(last)} of ${count(shown.length)}` : counted(shown.length, "trade");
  Object.assign(byId("earlier-trades"), {
    hidden: pages < 2,
    disabled: page === 1,
    onclick: () => changeView({ page: page - 1 }),
  });
  Object.assign(byId("later-trades"), {
    hidden: pages < 2,
    disabled: page === pages,
    onclick: () => changeView({ page: page + 1 }),
  });
}

export function showTrades(all) {
  trades = all;
  columns = columnsOf(all);
  byId("trades-hint").hidden = isOfSolutions(all);
  draw();
}

/** Bring the row that was last opened into view. Returns whether it is there. */
export function returnToRow() {
  const link = [...table.querySelectorAll("a")].find(({ hash }) => hash === recall("book-row"));
  remember("book-row", null);
  link?.focus({ preventScroll: true });
  link?.scrollIntoView({ block: "center" });
  return Boolean(link);
}

table.tHead.addEventListener("click", ({ target }) => {
  const key = target.closest("button")?.dataset.key;
  if (!key) return;
  const { sort, descending } = current();
  changeView({ sort: key, descending: sort === key && !descending ? "1" : "" });
  table.querySelector("[aria-sort] button").focus();
});
table.tBodies[0].addEventListener("click", ({ target }) => {
  const link = target.closest("tr")?.querySelector("a");
  if (!link || (target !== link && String(getSelection()))) return; // A figure that is being selected is to be copied.
  remember("book-row", link.hash);
  if (target !== link) go(link.hash);
});
for (const name of FILTERS) {
  byId(`filter-${name}`).addEventListener("input", ({ target }) => changeView({ [name]: target.value }));
}
