export const byId = (id) => document.getElementById(id);

/** Make an element. Strings among the children become text nodes, so they are never read as markup. */
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child != null && child !== false));
  return node;
}

export const button = (caption, onclick, properties) =>
  element("button", { type: "button", onclick, ...properties }, caption);

export const cssValue = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

/** A quick service answers between the two clicks of a double click, so disabling the button is not enough. */
export function ignoreSecondClick(node) {
  const ignore = (event) => {
    if (event.detail < 2) return;
    event.preventDefault();
    event.stopImmediatePropagation();
  };
  node.addEventListener("click", ignore, { capture: true });
  return node;
}

/** Make a button copy what `text()` gives, and say so for a moment. */
export function copyOnClick(node, text) {
  const caption = node.textContent;
  node.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text());
    } catch {
      // The clipboard API is missing on plain HTTP to another host.
      const holder = document.body.appendChild(element("textarea", { value: text(), className: "unseen" }));
      holder.select();
      document.execCommand("copy");
      holder.remove();
    }
    node.textContent = "Copied";
    setTimeout(() => (node.textContent = caption), 1200);
  });
}

export function fillFacts(list, facts) {
  const fact = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  list.replaceChildren(...Object.entries(facts).map(fact));
}

/** Replacing children with their like would close an open menu, take the focus, and lose a click that is under way. */
export function replaceIfChanged(holder, nodes) {
  const isSame =
    nodes.length === holder.children.length && nodes.every((node, at) => node.isEqualNode(holder.children[at]));
  if (!isSame) holder.replaceChildren(...nodes);
}

export function showStatus(badge, status) {
  badge.dataset.status = status;
  // Setting equal text again would make a screen reader repeat it.
  if (badge.textContent !== status) badge.textContent = status;
}

export const messageItem = (className) => (each) => element("li", { className, title: each.code ?? "" }, each.message);
