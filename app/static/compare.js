// One request under every method, as a book that is deleted once it has been read.

import * as api from "./api.js";
import { byId, element } from "./dom.js";
import { isActive, layOut, rounded, withError, words } from "./format.js";

const STOP = { max_samples: 200_000, max_seconds: 10 };
const BASELINE = "monte_carlo";

const figure = byId("methods-chart");

export const hideComparison = () => (figure.hidden = true);

/** Squared error times seconds, which for plain Monte Carlo does not depend on the budget. */
const costOf = ({ result }) => (result?.standard_error == null ? Infinity : result.standard_error ** 2 * result.seconds);

function draw(trades) {
  const baseline = costOf(trades.find(({ label }) => label === BASELINE));
  const rated = trades.map((trade) => ({ ...trade, gain: baseline / costOf(trade) || 0 }));
  const decades = (gain) => Math.log10(Math.min(Math.max(gain, 0.1), 1e12)) + 1;
  const longest = Math.max(...rated.map(({ gain }) => decades(gain)));
  const row = ({ label, result, error, gain }) => {
    const bar = element("i", {});
    bar.style.width = `${(100 * decades(gain)) / longest}%`;
    const times = gain >= 1e12 ? "exact" : gain ? `${rounded(gain, 2)}×` : "";
    const price = result ? withError(result.price, result.standard_error) : error?.code;
    const cells = [words(label), bar, times, price ?? ""].map((cell) => element("td", {}, cell));
    return element("tr", { title: error?.message ?? "" }, ...cells);
  };
  figure.querySelector("tbody").replaceChildren(...rated.sort((a, b) => b.gain - a.gain).map(row));
}

export async function compareMethods({ greeks, scenarios, label, ...request }, methods, signal) {
  figure.hidden = false;
  figure.querySelector("tbody").replaceChildren(element("tr", {}, element("td", {}, "Running every method…")));
  const trades = methods.map((type) => ({ ...request, label: type, method: { type }, stop: STOP }));
  let book = await api.submitBook(layOut({ trades }), "methods compared");
  try {
    while (isActive(book)) book = await api.read("books", book.id, signal, 30);
    for await (const priced of api.pagesOfTrades(book.id, signal)) draw(priced);
  } finally {
    await api.remove("books", book.id);
  }
}
