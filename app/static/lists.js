// A list of jobs or of books, a page at a time.

import { current, linkTo } from "./address.js";
import * as api from "./api.js";
import { byId, element, replaceIfChanged } from "./dom.js";
import { standingOf } from "./format.js";

const A_PAGE = 8;

function timeOf({ created_at: created }) {
  const time = new Date(created);
  const isToday = time.toDateString() === new Date().toDateString();
  return isToday
    ? time.toLocaleTimeString([], { timeStyle: "short" })
    : time.toLocaleDateString([], { month: "short", day: "numeric" });
}

export class List {
  #cursors = [""];
  #next = null;
  #asked = 0;

  /** `kind` is "jobs" or "books". `figureOf` gives what stands for one that has succeeded. */
  constructor(kind, { titleOf, figureOf, filter = {} }) {
    Object.assign(this, { kind, titleOf, figureOf, filter, search: byId(`search-${kind}`) });
    [this.newer, this.older] = byId(`${kind}-pages`).querySelectorAll("button");
    this.newer.onclick = () => this.#turnTo(this.#cursors.slice(0, -1));
    this.older.onclick = () => this.#turnTo([...this.#cursors, this.#next]);
    this.search.oninput = () => this.#turnTo([""]);
  }

  #turnTo(cursors) {
    this.#cursors = cursors;
    this.newer.disabled = this.older.disabled = true;
    this.refresh().catch(() => {}); // The next refresh reports it.
  }

  async refresh() {
    const asked = ++this.#asked;
    const query = { limit: A_PAGE, cursor: this.#cursors.at(-1), search: this.search.value.trim(), ...this.filter };
    const page = await api.list(this.kind, query);
    if (asked === this.#asked) this.show(page);
  }

  show({ items, next }) {
    replaceIfChanged(
      byId(`recent-${this.kind}`),
      items.map((each) => this.#itemOf(each)),
    );
    this.#next = next;
    this.newer.disabled = this.#cursors.length < 2;
    this.older.disabled = !next;
    byId(`${this.kind}-pages`).hidden = this.newer.disabled && this.older.disabled;
  }

  #itemOf(each) {
    const name = this.kind.slice(0, -1);
    const standing = standingOf(each);
    const link = element(
      "a",
      { href: linkTo({ [name]: each.id }), ariaCurrent: current()[name] === each.id },
      element("span", {}, this.titleOf(each)),
      element("b", {}, (standing === "succeeded" && this.figureOf(each)) || standing),
      element("time", { dateTime: each.created_at }, timeOf(each)),
    );
    link.dataset.status = standing;
    return element("li", {}, link);
  }
}
