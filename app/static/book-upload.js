// Posts a file as a book. Where it is refused for something that its user can settle, the page asks.

import * as api from "./api.js";
import { bookSettings, settingsForm } from "./book-settings.js";
import { byId, element } from "./dom.js";
import { linkTo } from "./lists.js";

const panel = element("form", { id: "refused-file", className: "card", hidden: true });
byId("welcome").before(panel);

let latest = null; // The file that was posted last, with its answers.

const row = (...children) => element("div", { className: "row" }, ...children);
const labelled = (...children) => element("label", {}, ...children);

function hiddenRowsQuestion() {
  const choice = (value, words) => labelled(element("input", { type: "radio", name: "hidden_rows", value, required: true }), ` ${words}`);
  return row(choice("include", "Include the hidden trades"), choice("skip", "Skip them"));
}

function columnQuestion(header) {
  const input = element("input", { type: "text", placeholder: "none: carry it unread" });
  input.dataset.header = header;
  return row(labelled(`The field of ${header} `, input));
}

/** The pointer of a fault names the option that settles it. Null where the file itself must be mended. */
function questionOn({ pointer }) {
  const [, option, header] = pointer.split("/");
  if (option === "hidden_rows") return hiddenRowsQuestion();
  if (option === "sheet") return row(labelled("The sheet ", element("input", { type: "text", name: "sheet", required: true })));
  if (option === "columns" && header) return columnQuestion(header.replaceAll("~1", "/").replaceAll("~0", "~"));
  return null;
}

function answersSoFar(earlier) {
  const fields = [...panel.querySelectorAll("[data-header]")].map(({ dataset, value }) => [dataset.header, value.trim() || null]);
  return { ...earlier, ...Object.fromEntries(new FormData(panel)), columns: { ...earlier.columns, ...Object.fromEntries(fields) } };
}

function showRefusal(file, answers, errors) {
  const questions = errors.map(questionOn);
  const items = errors.map(({ pointer, detail }, at) => {
    const message = questions[at] || !pointer ? detail : `${pointer}: ${detail}`;
    return element("li", {}, element("p", { className: "fault" }, message), questions[at] ?? "");
  });
  const again = questions.every(Boolean) ? element("button", { className: "primary" }, "Price it") : "";
  panel.replaceChildren(element("h2", {}, `${file.name} was not priced`), element("ul", {}, ...items), again);
  panel.hidden = false;
  panel.onsubmit = (event) => {
    event.preventDefault();
    again.disabled = true;
    submitFile(file, answersSoFar(answers));
  };
}

/** A refusal must not stand beside the totals of something else. */
function closeWhatIsOpen() {
  history.pushState(null, "", location.pathname + location.search);
  window.dispatchEvent(new HashChangeEvent("hashchange"));
}

export async function submitFile(file, answers = {}) {
  if (!file) return;
  latest = [file, answers];
  Object.assign(byId("price-again"), { hidden: false, title: file.name });
  const body = new FormData();
  body.set("file", file);
  for (const [name, value] of Object.entries(bookSettings())) body.set(name, value);
  for (const [name, value] of Object.entries(answers)) body.set(name, name === "columns" ? JSON.stringify(value) : value);
  try {
    location.hash = linkTo("books", (await api.submitBook(body, "")).id);
  } catch (error) {
    closeWhatIsOpen();
    const errors = error.errors ?? [];
    if (errors.length > 1 || errors.some(questionOn)) showRefusal(file, answers, errors);
    else Object.assign(byId("notice"), { textContent: `${file.name}: ${error.message}`, hidden: false });
  }
}

settingsForm.addEventListener("submit", (event) => {
  event.preventDefault();
  if (latest) submitFile(...latest);
});
window.addEventListener("hashchange", () => (panel.hidden = true));
