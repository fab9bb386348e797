// Wires the page together. It has two places, one for a trade and one for books, and the address says what is open.

import * as address from "./address.js";
import * as api from "./api.js";
import "./book/files.js";
import { bookList, openBook } from "./book/view.js";
import { byId } from "./dom.js";
import { offerForm } from "./form/start.js";
import { watchHealth } from "./health.js";
import { jobList, openJob } from "./job/view.js";
import { clearNotice, report } from "./notice.js";
import { useDeskUnits, usesDeskUnits } from "./units.js";

let following = new AbortController();
let offering = null;
let awaitsService = false; // What the address names could not be opened, for a reason that may pass.

function showPlace() {
  const isOfBooks = address.isOfBooks();
  byId("trade-place").hidden = isOfBooks;
  byId("books-place").hidden = !isOfBooks;
  byId("to-trade").ariaCurrent = !isOfBooks;
  byId("to-books").ariaCurrent = isOfBooks;
  for (const view of ["job", "book"]) byId(view).hidden = true;
  byId("welcome").hidden = "job" in address.current();
  byId("books-welcome").hidden = "book" in address.current();
}

async function openAddress() {
  following.abort();
  following = new AbortController();
  const { signal } = following;
  const { job, book } = address.current();
  awaitsService = false;
  showPlace();
  try {
    await (offering ??= offerForm());
  } catch (error) {
    offering = null;
    return giveUp(error);
  }
  try {
    refreshList();
    if (book) await openBook(book, signal);
    else if (job) await openJob(job, signal);
    if (job || book) refreshList();
  } catch (error) {
    if (!signal.aborted) giveUp(error);
  }
}

function giveUp(error) {
  awaitsService = Boolean(error.isPassing);
  report(error);
}

function refreshList() {
  const list = address.isOfBooks() ? bookList : jobList;
  return list.refresh().catch((error) => {
    if (error.status !== 401) return; // The health badge tells of an outage.
    list.show({ items: [] });
    report(error);
  });
}

/** The other place's tab leads back to what was last open there, and this one's to its start. */
function leave({ oldURL }) {
  const { hash } = new URL(oldURL);
  byId(hash.startsWith("#book") ? "to-books" : "to-trade").href = hash || "#";
  if (address.isOfBooks()) byId("to-books").href = "#books";
  else byId("to-trade").href = "#";
  clearNotice();
  openAddress();
}

function useKey(event) {
  event.preventDefault();
  api.apiKey.set(byId("key").value);
  byId("key").removeAttribute("aria-invalid");
  clearNotice();
  openAddress();
}

function offerUnits() {
  const menus = document.querySelectorAll("select.units");
  for (const menu of menus) {
    menu.append(new Option("Per 1% and per day", "desk"), new Option("Per 1.0 and per year", "service"));
    menu.value = usesDeskUnits() ? "desk" : "service";
    menu.addEventListener("change", () => {
      useDeskUnits(menu.value === "desk");
      menus.forEach((other) => (other.value = menu.value));
      window.dispatchEvent(new Event("unitschange"));
    });
  }
}

byId("key").value = api.apiKey.get();
byId("key").addEventListener("change", useKey);
byId("key-form").addEventListener("submit", useKey);
window.addEventListener("hashchange", leave);
offerUnits();
openAddress();
watchHealth(() => (awaitsService ? openAddress() : refreshList()));
