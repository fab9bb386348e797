// A book: its totals, and its trades as they end.

import * as api from "./api.js";
import { showTotals } from "./book-totals.js";
import { byId, element, fillFacts, messageItem, showStatus } from "./dom.js";
import * as format from "./format.js";

const { count, rounded, toError } = format;
const ROWS_A_PAGE = 100;
const MOST_SCENARIOS = 20; // With more, they get no columns here. A download has them.
const REDRAW_MILLISECONDS = 250;
const TYPES = { csv: "text/csv", xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet" };
const UNPRICED = ["refused", "failed"];
const FAULTS_FIRST = { by: null, sign: 1 };

let bookId = null;
let trades = [];
let columns = new Map();
let order = FAULTS_FIRST;
let page = 0;
let redraw = 0;

/** A trade's cells, each as what it sorts by and what it shows. Its result is too large to keep. */
function rowOf({ index, label, quantity, multiplier, currency, underlyings, market, status, result, error, columns: carried }) {
  const text = (value) => [value, String(value)];
  const cells = new Map([["#", text(index + 1)], ["trade", text(label ?? "")]]);
  if (market) cells.set("market", text(market));
  if (underlyings) cells.set("underlying", text(underlyings.join(", ")));
  const hasQuantity = !error?.errors?.some(({ pointer }) => pointer === "/quantity");
  cells.set("quantity", hasQuantity ? [quantity, rounded(quantity, 15)] : null);
  if (multiplier !== 1) cells.set("multiplier", [multiplier, rounded(multiplier, 15)]);
  if (result?.solution) cells.set("solution", [result.solution.value, toError(result.solution.value, result.solution.standard_error)]);
  const { price, standard_error: priceError } = result ?? {};
  cells.set("price", result && [price, toError(price, priceError)]);
  cells.set("std error", result && [priceError, rounded(priceError, 2)]);
  const units = quantity * multiplier;
  const isInTotals = status === "succeeded";
  cells.set("value", isInTotals ? [units * price, toError(units * price, Math.abs(units) * priceError)] : null);
  if (currency) cells.set("currency", text(currency));
  if (result?.paid?.length) {
    const paid = result.paid.reduce((sum, { amount }) => sum + amount, 0);
    cells.set("paid", [paid, rounded(paid, 10)]);
  }
  const scenarios = result?.scenarios?.length <= MOST_SCENARIOS ? result.scenarios : [];
  const changes = scenarios.map((each) => ({ title: `Δ ${each.name}`, value: each.change, error: each.standard_error }));
  for (const mean of [...format.meansOf(result?.greeks, "asset"), ...changes]) {
    cells.set(mean.title, [mean.value, toError(mean.value, mean.error)]);
  }
  for (const [name, value] of Object.entries(carried ?? {})) cells.set(`${name} `, value == null ? null : text(value));
  const remark = error?.message ?? result?.warnings.map(({ message }) => message).join("; ");
  return { status, remark, cells };
}

function keep(item) {
  if (trades[item.index] && !format.isActive(trades[item.index])) return;
  trades[item.index] = rowOf(item);
  for (const [name, cell] of trades[item.index].cells) {
    columns.set(name, columns.get(name) || typeof cell?.[0] === "string");
  }
  redraw ||= setTimeout(drawTrades, REDRAW_MILLISECONDS);
}

/** Empty cells come last, whichever way it is sorted. */
function compare(a, b) {
  if (order === FAULTS_FIRST) return UNPRICED.includes(b.status) - UNPRICED.includes(a.status);
  const [first, second] = [a, b].map((row) => (order.by === "status" ? row.status : row.cells.get(order.by)?.[0]));
  if (first == null || second == null) return (first == null) - (second == null);
  const isNumeric = typeof first === "number" && typeof second === "number";
  return order.sign * (isNumeric ? first - second : String(first).localeCompare(second, "en", { numeric: true }));
}

function heading(name, isText) {
  const sort = () => {
    order = { by: name, sign: order.by === name ? -order.sign : 1 };
    turnTo(0);
    byId("trades").querySelector("[aria-sort] button").focus();
  };
  const ariaSort = order.by === name ? (order.sign > 0 ? "ascending" : "descending") : null;
  return element("th", { ariaSort, className: isText ? "text" : "" }, element("button", { type: "button", onclick: sort }, name));
}

function drawTrades() {
  clearTimeout(redraw);
  redraw = 0;
  const sorted = trades.filter(Boolean).sort(compare);
  const [first, last] = [page * ROWS_A_PAGE, Math.min((page + 1) * ROWS_A_PAGE, sorted.length)];
  const cell = (text, isText) => element("td", { className: isText ? "text" : "" }, text);
  const statusOf = ({ status, remark }) => {
    const outcome = cell(remark ? `${status}: ${remark}` : status, true);
    outcome.dataset.status = status === "succeeded" && remark ? "warned" : status;
    return outcome;
  };
  // The status follows the trade's name, where a wide table does not hide why it was refused.
  const line = (cells, status) => element("tr", {}, ...cells.toSpliced(2, 0, status));
  const lineOf = (trade) => line([...columns].map(([name, isText]) => cell(trade.cells.get(name)?.[1] ?? "", isText)), statusOf(trade));
  const table = byId("trades");
  const headings = line([...columns].map((column) => heading(...column)), heading("status", true));
  // Replacing unchanged headings would lose a click that is under way.
  if (table.tHead.innerHTML !== headings.outerHTML) table.tHead.replaceChildren(headings);
  table.tBodies[0].replaceChildren(...sorted.slice(first, last).map(lineOf));
  byId("trade-pages").hidden = sorted.length <= ROWS_A_PAGE;
  byId("trades-shown").value = `${count(first + 1)} to ${count(last)} of ${count(sorted.length)}`;
  byId("earlier-trades").disabled = !page;
  byId("later-trades").disabled = last === sorted.length;
}

function turnTo(number) {
  page = number;
  drawTrades();
}

export function showBook(book) {
  const { totals, counts } = book;
  const all = Object.values(counts).reduce((sum, each) => sum + each);
  byId("book-label").textContent = book.label ?? "Book";
  showStatus(byId("book-status"), format.standingOf(book));
  byId("book-cancel").hidden = !format.isActive(book);
  Object.assign(byId("book-progress"), { hidden: !format.isActive(book), max: all, value: all - counts.queued - counts.running });
  showTotals(book, all);
  fillFacts(byId("book-facts"), {
    ...Object.fromEntries(Object.entries(counts).flatMap(([status, each]) => (each ? [[status, count(each)]] : []))),
    ...(totals.step_bias != null && { "step bias": `up to ${rounded(totals.step_bias, 2)}` }),
    ...(book.progress && { "time left": format.duration(book.progress.seconds_left) }),
  });
  byId("book-messages").replaceChildren(
    ...totals.warnings.map(messageItem("warning")),
    ...book.notes.map((message) => messageItem("note")({ message })),
  );
}

async function loadTrades(signal) {
  for await (const items of api.pagesOfTrades(bookId, signal)) items.forEach(keep);
  drawTrades();
}

/** Resolves once the book has ended, or the signal is given. */
export async function watchBook(book, signal) {
  [bookId, trades, columns, order] = [book.id, [], new Map(), FAULTS_FIRST];
  showBook(book);
  turnTo(0);
  await loadTrades(signal);
  const finished = format.isActive(book) && (await api.follow("books", book.id, signal, keep));
  if (!finished) return;
  showBook(finished);
  trades.filter(format.isActive).forEach((trade) => (trade.status = "canceled"));
  drawTrades();
}

/** The part is "trades" or "risk". */
export async function download(part, suffix) {
  const table = await api.getTable(bookId, part, TYPES[suffix]);
  const marked = suffix === "csv" ? new Blob(["\ufeff", table]) : table; // Excel needs the mark to read UTF-8.
  const name = `${byId("book-label").textContent.replace(/\.\w+$/, "")} ${part === "trades" ? "prices" : part}.${suffix}`;
  const link = element("a", { href: URL.createObjectURL(marked), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

byId("earlier-trades").addEventListener("click", () => turnTo(page - 1));
byId("later-trades").addEventListener("click", () => turnTo(page + 1));
