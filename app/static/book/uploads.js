// Each file on its way to becoming a book: how much is sent, and what the service made of it. They go one at a time.

import { go, isOfBooks, linkTo } from "../address.js";
import * as api from "../api.js";
import { button, byId, element, ignoreSecondClick } from "../dom.js";
import { report } from "../notice.js";
import { questionOn, sentenceOn } from "./questions.js";
import { controlAt, remarkOn } from "./settings.js";

const holder = byId("uploads");
const answersOf = new WeakMap(); // By file, so that a question is asked once.
const sources = new Map(); // By a book's id: the `file` and the `market` that it came from.
let queue = Promise.resolve();

export const sourceOf = (bookId) => sources.get(bookId);

/** A browser will not read a file that was saved again after it was chosen. */
async function requireReadable(file) {
  try {
    await file?.slice(0, 1).arrayBuffer();
  } catch {
    throw new Error(`The file ${file.name} has changed or moved since you chose it. Choose it again.`);
  }
}

class Upload {
  /** `orders` has the file of the `market`, and the `settings`. */
  constructor(file, orders) {
    Object.assign(this, { file, orders, card: holder.appendChild(element("form", { className: "card upload" })) });
    if (!answersOf.has(file)) answersOf.set(file, { columns: {} });
    this.enqueue();
  }

  show(state, title, ...children) {
    const close = button("×", () => this.close(), { className: "remove", ariaLabel: `Dismiss ${this.file.name}` });
    this.card.dataset.state = state;
    this.card.replaceChildren(element("div", { className: "row" }, element("h2", {}, title), close), ...children);
  }

  close() {
    this.stopping.abort();
    this.card.remove();
  }

  enqueue() {
    this.stopping = new AbortController();
    this.show("waiting", `${this.file.name} waits for its turn`);
    queue = queue.then(() => this.stopping.signal.aborted || this.send());
  }

  body() {
    const { columns, ...answers } = answersOf.get(this.file);
    const body = new FormData();
    body.set("file", this.file);
    if (this.orders.market) body.set("markets", this.orders.market);
    for (const part of [...this.orders.settings, ...Object.entries(answers), ["columns", JSON.stringify(columns)]]) {
      body.set(...part);
    }
    return body;
  }

  async send() {
    const progress = element("progress", { value: 0, ariaLabel: `How much of ${this.file.name} is sent` });
    this.show("sending", `Sending ${this.file.name}`, progress);
    const advance = (share) => {
      const title = share < 1 ? `Sending ${this.file.name}: ${Math.floor(100 * share)}%` : `Reading ${this.file.name}`;
      this.card.querySelector("h2").textContent = title;
      if (share < 1) progress.value = share;
      else progress.removeAttribute("value");
    };
    try {
      await Promise.all([this.file, this.orders.market].map(requireReadable));
      this.accepted(await api.submitBook(this.body(), this.stopping.signal, advance));
    } catch (error) {
      if (!this.stopping.signal.aborted) this.refused(error);
    }
  }

  /** One of several books leaves a link, since only the last stays open. */
  accepted({ id }) {
    sources.set(id, { file: this.file, market: this.orders.market });
    const link = linkTo({ book: id });
    const isLast = !holder.querySelector('[data-state="waiting"]');
    if (isLast && isOfBooks()) {
      this.card.remove();
      go(link);
    } else {
      const caption = `${this.file.name} is a book of its own. Open it`;
      this.show("done", element("a", { href: link, onclick: () => this.card.remove() }, caption));
    }
  }

  refused(error) {
    if (error.status === 401) report(error);
    const detail = error.status === 0 ? "The service did not answer." : error.message; // The card outlasts the outage.
    const faults = error.errors?.length ? error.errors : [{ pointer: "", detail }];
    const questions = faults.map(questionOn);
    const items = faults.map((fault, at) => {
      const control = controlAt(fault.pointer);
      if (control) remarkOn(control, sentenceOn(fault));
      const asked = questions[at] && element("div", { className: "question" }, ...questions[at].nodes);
      return element("li", {}, element("p", { className: "fault" }, sentenceOn(fault)), asked);
    });
    const canGoOn = error.isPassing || error.status === 401 || questions.every(Boolean);
    const again =
      canGoOn &&
      ignoreSecondClick(element("button", { className: "primary" }, questions[0] ? "Price it" : "Try again"));
    this.show(
      "refused",
      `${this.file.name} ${questions.every(Boolean) ? "needs an answer" : "was not priced"}`,
      element("ul", {}, ...items),
      again || "",
    );
    this.card.onsubmit = (event) => {
      event.preventDefault();
      questions.forEach((question) => question?.answer(answersOf.get(this.file)));
      this.enqueue();
    };
    // A refusal must not stand beside the totals of something else.
    if (isOfBooks()) go("#books");
    this.card.scrollIntoView({ block: "nearest" });
  }
}

export function upload(files, orders) {
  holder.querySelectorAll('[data-state="refused"], [data-state="done"]').forEach((card) => card.remove());
  for (const file of files) new Upload(file, orders);
  holder.scrollIntoView({ block: "nearest" });
}
