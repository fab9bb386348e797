// A card that shows one of several views, with a menu where there is a choice.

import { element } from "../dom.js";

export class Panel {
  #views = new Map();
  #menu;
  #unit = element("span", { className: "unit" });
  #body = element("div", { className: "wide", tabIndex: 0 });

  constructor(holder, name, title, choice) {
    this.#menu = element("select", { ariaLabel: choice, onchange: () => this.#draw() });
    const caption = element("figcaption", {}, element("b", {}, title), " ", this.#menu, " ", this.#unit);
    this.card = holder.appendChild(
      element("figure", { className: `card panel ${name}`, hidden: true }, caption, this.#body),
    );
  }

  /** `views` maps each name to a function that gives a `unit` and a `table`. A choice stays if it can. */
  show(views) {
    this.#views = views;
    const names = [...views.keys()];
    const chosen = this.#menu.value;
    // Replacing unchanged options would close a menu that is open.
    if (String([...this.#menu.options].map(({ value }) => value)) !== String(names)) {
      this.#menu.replaceChildren(...names.map((name) => new Option(name || "all", name, false, name === chosen)));
    }
    this.#menu.hidden = names.length < 2 && !names[0];
    this.#menu.disabled = names.length < 2;
    this.card.hidden = !names.length;
    this.#draw();
  }

  #draw() {
    const view = this.#views.get(this.#menu.value ?? "") ?? this.#views.values().next().value;
    const { unit = "", table = "" } = view?.() ?? {};
    this.#unit.textContent = unit;
    this.#body.replaceChildren(table);
  }
}
