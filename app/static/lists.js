// The lists of jobs and of books, a page at a time.

import * as api from "./api.js";
import { byId, element } from "./dom.js";
import { standingOf, toError } from "./format.js";
import { headlineOf, jobTitle } from "./tasks.js";

const A_PAGE = { jobs: 8, books: 4 };
const FILTERS = { jobs: { task: "all" }, books: {} };

export const linkTo = (kind, id) => `#${new URLSearchParams({ [kind.slice(0, -1)]: id })}`;

const totalOf = ({ totals }) => toError(totals.price, totals.standard_error);

function itemOf(kind, each) {
  const figure = standingOf(each) === "succeeded" ? (kind === "jobs" ? headlineOf : totalOf)(each) : null;
  const href = linkTo(kind, each.id);
  const link = element(
    "a",
    { href, title: new Date(each.created_at).toLocaleString(), ariaCurrent: href === location.hash },
    element("span", {}, kind === "jobs" ? jobTitle(each) : (each.label ?? "Book")),
    element("b", {}, figure ?? standingOf(each)),
  );
  link.dataset.status = standingOf(each);
  return element("li", {}, link);
}

class List {
  constructor(kind) {
    Object.assign(this, { kind, cursors: [""], next: null, asked: 0, appearance: "" });
    [this.newer, this.older] = byId(`${kind}-pages`).querySelectorAll("button");
    this.newer.onclick = () => this.turnTo(this.cursors.slice(0, -1));
    this.older.onclick = () => this.turnTo([...this.cursors, this.next]);
  }

  turnTo(cursors) {
    this.cursors = cursors;
    this.newer.disabled = this.older.disabled = true;
    this.refresh().catch(() => {}); // The next refresh reports it.
  }

  async refresh() {
    const asked = ++this.asked;
    const query = { limit: A_PAGE[this.kind], cursor: this.cursors.at(-1), search: byId("search").value.trim() };
    const page = await api.list(this.kind, { ...query, ...FILTERS[this.kind] });
    if (asked === this.asked) this.show(page);
  }

  show({ items, next }) {
    const nodes = items.map((each) => itemOf(this.kind, each));
    // Replacing an unchanged list would take the keyboard's focus from it.
    const appearance = nodes.map((node) => node.outerHTML).join();
    if (appearance !== this.appearance) byId(this.kind).replaceChildren(...nodes);
    Object.assign(this, { appearance, next });
    [this.newer.disabled, this.older.disabled] = [this.cursors.length < 2, !next];
    byId(`${this.kind}-pages`).hidden = this.newer.disabled && this.older.disabled;
  }
}

const lists = [new List("jobs"), new List("books")];

export const refreshLists = () => Promise.all(lists.map((list) => list.refresh()));
export const clearLists = () => lists.forEach((list) => list.show({ items: [] }));

byId("search").addEventListener("input", () => lists.forEach((list) => list.turnTo([""])));
