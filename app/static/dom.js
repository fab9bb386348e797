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
