// Opens a book, and follows it until its trades have ended.

import * as api from "../api.js";
import { byId, element, messageItem, showStatus } from "../dom.js";
import { capitalised, count, counted, duration, isActive, rounded, standingOf } from "../format.js";
import { List } from "../lists.js";
import { onClick } from "../notice.js";
import { pollUntil } from "../polling.js";
import { showAdvice } from "./advice.js";
import { showTotals, sizeOf } from "./totals.js";
import { tradeOf } from "./trade.js";
import { returnToRow, showTrades } from "./trades.js";

const LEAST_PAUSE_MILLISECONDS = 250;
const TYPES = { csv: "text/csv", xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet" };

const titleOf = ({ label }) => label || "Book";

export const bookList = new List("books", { titleOf, figureOf: (book) => counted(sizeOf(book), "trade") });

let book = null;
let trades = []; // By index, with gaps until all are read.
let isWhole = false;
let redraw = 0;
let pause = LEAST_PAUSE_MILLISECONDS;

function showState(read) {
  const { counts, totals, progress } = book;
  const unpriced = Object.entries(counts).filter(([status, number]) => number && status !== "succeeded");
  const facts = [
    read < sizeOf(book) && `${count(read)} trades are shown so far`,
    ...unpriced.map(([status, number]) => `${count(number)} ${status}`),
    progress?.seconds_left != null && `${duration(progress.seconds_left)} left`,
    totals.step_bias != null && `step bias up to ${rounded(totals.step_bias, 2)}`,
  ];
  byId("book-label").textContent = titleOf(book);
  showStatus(byId("book-status"), standingOf(book));
  byId("book-cancel").hidden = !isActive(book);
  byId("book-facts").textContent = facts.filter(Boolean).join(" · ");
  Object.assign(byId("book-progress"), {
    hidden: !isActive(book),
    max: sizeOf(book),
    value: sizeOf(book) - counts.queued - counts.running,
  });
  byId("book-notes").hidden = !book.notes.length;
  byId("book-notes")
    .querySelector("ul")
    .replaceChildren(...book.notes.map((note) => messageItem("")({ message: capitalised(note) })));
}

/** A large book is drawn less often, so that the page stays quick while it fills in. */
function draw() {
  const began = performance.now();
  const read = trades.filter(Boolean);
  clearTimeout(redraw);
  redraw = 0;
  showState(read.length);
  showAdvice(book, read, showTotals(book, read));
  showTrades(read);
  pause = Math.max(LEAST_PAUSE_MILLISECONDS, 5 * (performance.now() - began));
}

function drawSoon() {
  redraw ||= setTimeout(draw, pause);
}

function keep(item) {
  if (trades[item.index] && !isActive(trades[item.index])) return;
  trades[item.index] = tradeOf(item);
  drawSoon();
}

function update(latest) {
  book = latest;
  drawSoon();
}

/** The first page is waited for, so that a small book appears whole. */
async function load(id, signal, show) {
  const opened = await api.read("books", id, signal);
  let isFirst = true;
  for await (const items of api.pagesOfTrades(id, signal)) {
    if (isFirst) [book, trades, isWhole] = [opened, [], false];
    items.forEach(keep);
    if (isFirst) show();
    isFirst = false;
  }
}

/** Resolves once the book has ended, or the signal is given. */
export async function openBook(id, signal) {
  const show = () => {
    byId("book").hidden = false;
    draw();
    if (!returnToRow()) byId("book-label").scrollIntoView({ block: "nearest" });
  };
  if (book?.id === id && isWhole) return show();
  await load(id, signal, show);
  if (isActive(book)) {
    const finished = await pollUntil(api.follow("books", id, signal, keep), "books", id, signal, update);
    if (!finished) return;
    book = finished;
    trades.filter(isActive).forEach((trade) => (trade.status = "canceled"));
  }
  isWhole = true;
  draw();
}

/** The part is "trades" or "risk". */
async function download(part, suffix) {
  const name = `${titleOf(book).replace(/\.\w+$/, "")} ${part === "trades" ? "prices" : part}.${suffix}`;
  const table = await api.getTable(book.id, part, TYPES[suffix]);
  const marked = suffix === "csv" ? new Blob(["\ufeff", table]) : table; // Excel needs the mark to read UTF-8.
  const link = element("a", { href: URL.createObjectURL(marked), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

onClick("book-cancel", "The book was not canceled", () => api.cancel("books", book.id));
onClick("download-csv", "The file was not downloaded", () => download("trades", "csv"));
onClick("download-xlsx", "The file was not downloaded", () => download("trades", "xlsx"));
onClick("download-risk", "The file was not downloaded", () => download("risk", "csv"));
window.addEventListener("unitschange", () => book && draw());
