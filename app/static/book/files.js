// The files that the user has chosen or dropped: one of trades for each book, and perhaps one of their market.

import { go, isOfBooks } from "../address.js";
import { button, byId, element, ignoreSecondClick } from "../dom.js";
import { bookSettings, changeSettings } from "./settings.js";
import { upload } from "./uploads.js";

let books = [];
let market = null;

function item(file, ...buttons) {
  return element("li", {}, element("span", { title: file.name }, file.name), ...buttons);
}

function choose(newBooks, newMarket) {
  [books, market] = [newBooks, newMarket];
  const remover = (file, action) => button("×", action, { className: "remove", ariaLabel: `Remove ${file.name}` });
  const bookItem = (file) => {
    const others = books.filter((other) => other !== file);
    const asMarket = others.length > 0 && button("This is the market", () => choose(others, file));
    return item(
      file,
      asMarket,
      remover(file, () => choose(others, market)),
    );
  };
  byId("book-files").replaceChildren(...books.map(bookItem));
  byId("market-files").replaceChildren(
    ...(market
      ? [
          item(
            market,
            remover(market, () => choose(books, null)),
          ),
        ]
      : []),
  );
  byId("price-book").textContent = books.length > 1 ? `Price ${books.length} books` : "Price the book";
  byId("no-file").hidden = true;
}

function price() {
  byId("no-file").hidden = books.length > 0;
  const settings = books.length && bookSettings();
  if (settings) upload(books, { market, settings });
}

/** Price a book's file again, with these settings changed. A market that was chosen for other files is not its own. */
export function priceAgain(source, changes) {
  changeSettings(changes);
  choose([source.file], books.includes(source.file) ? market : source.market);
  price();
}

/** Of several files that come as the market, none is dropped: the user says which it is. */
const takeMarket = (files) => (files.length === 1 ? choose(books, files[0]) : choose([...books, ...files], market));
const takeBooks = (files) => choose(files, market);

/** A lone file that lands anywhere but on its box is priced at once. */
function drop(target, files) {
  if (!isOfBooks()) go("#books");
  if (target.closest("#market-box")) return takeMarket(files);
  takeBooks(files);
  if (files.length === 1 && !target.closest("#book-box")) price();
}

for (const [id, take] of [
  ["file", takeBooks],
  ["market-file", takeMarket],
]) {
  byId(id).addEventListener("change", ({ target }) => {
    if (target.files.length) take([...target.files]);
    target.value = ""; // Or the same file could not be chosen again, once it is mended.
  });
}
for (const name of ["dragover", "dragleave", "drop"]) {
  window.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", name === "dragover");
    if (name === "drop") drop(event.target, [...event.dataTransfer.files]);
  });
}
ignoreSecondClick(byId("price-book"));
// An Enter that is held down would make a book with each repeat.
byId("book-form").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.repeat) event.preventDefault();
});
byId("book-form").addEventListener("submit", (event) => {
  event.preventDefault();
  price();
});
