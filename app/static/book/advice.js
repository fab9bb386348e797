// What a book lacks, with the one step on the page that mends it.

import { button, byId, element, ignoreSecondClick, messageItem, replaceIfChanged } from "../dom.js";
import { capitalised, isActive, today } from "../format.js";
import { priceAgain } from "./files.js";
import { isOfSolutions } from "./trade.js";
import { sourceOf } from "./uploads.js";

const GREEKS = ["delta", "gamma", "vega", "rho", "theta"];

/** The button is there only while the page still holds the book's file. */
function advice(className, { id }, sentence, caption, changes) {
  const step = sourceOf(id) ? ignoreSecondClick(button(caption, () => priceAgain(sourceOf(id), changes))) : null;
  const item = element("li", { className }, element("span", {}, sentence), step);
  item.dataset.book = id; // So that the like item of another book is not kept, with its button.
  return item;
}

function warningOf({ code, message }, { currencies }) {
  if (code !== "several_currencies") return { code, message: capitalised(message) };
  const example = Object.keys(currencies)
    .map((each, at) => `${each} ${at ? "…" : 1}`)
    .join(", ");
  const remedy = `For one total, give Rates of exchange, as ${example}, and price the book again.`;
  return { code, message: `Several currencies have no sum. ${remedy}` };
}

export function showAdvice(book, trades, hasGreeks) {
  const items = book.totals.warnings.map((each) => messageItem("warning")(warningOf(each, book.totals)));
  if (trades.some((trade) => trade.lacksDate)) {
    const sentence = "Some trades have dates, and the book has no valuation date.";
    items.push(advice("warning", book, sentence, "Price as of today", { valuation_date: today() }));
  }
  if (trades.some((trade) => trade.lacksMarket)) {
    items.push(
      messageItem("warning")({
        message: "Some trades have no market data. Choose a market's file, or add the columns Spot, Vol and Rate.",
      }),
    );
  }
  if (!hasGreeks && !isActive(book) && book.counts.succeeded && !isOfSolutions(trades) && sourceOf(book.id)) {
    const ticks = Object.fromEntries(GREEKS.map((name) => [`greeks ${name}`, true]));
    items.push(advice("note", book, "This book was priced without Greeks.", "Add Greeks", ticks));
  }
  replaceIfChanged(byId("book-messages"), items);
}
