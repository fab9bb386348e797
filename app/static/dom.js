export const byId = (id) => document.getElementById(id);

/** Make an element. Strings among the children become text nodes, so they are never read as markup. */
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const cssValue = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

/** Make a button copy what `text()` gives, and say so for a moment. */
export function copyOnClick(button, text) {
  const caption = button.textContent;
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text());
    } catch {
      // The clipboard API is missing on plain HTTP to another host.
      const holder = document.body.appendChild(element("textarea", { value: text(), className: "unseen" }));
      holder.select();
      document.execCommand("copy");
      holder.remove();
    }
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = caption), 1200);
  });
}

/** Fill a table's body, and hide it if that leaves it empty. */
export function fillTable(table, rows) {
  const row = (cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  table.hidden = !rows.length;
  table.tBodies[0].replaceChildren(...rows.map(row));
}

export function fillFacts(list, facts) {
  const fact = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  list.replaceChildren(...Object.entries(facts).map(fact));
}

export function showStatus(badge, status) {
  badge.dataset.status = status;
  // Setting equal text again would make a screen reader repeat it.
  if (badge.textContent !== status) badge.textContent = status;
}

export const messageItem = (className) => (each) => element("li", { className, title: each.code ?? "" }, each.message);
