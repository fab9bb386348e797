// What the page keeps across a reload. It lasts as long as the browser's tab, and no other tab sees it.

const PREFIX = "stratprice.";

export function recall(name, otherwise = null) {
  try {
    return JSON.parse(sessionStorage.getItem(PREFIX + name)) ?? otherwise;
  } catch {
    return otherwise;
  }
}

/** Returns false where the browser has no room for it. */
export function remember(name, value) {
  try {
    sessionStorage.setItem(PREFIX + name, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

/** Keep as many of the first items as there is room for. */
export function rememberFirst(name, items) {
  let kept = items;
  while (!remember(name, kept) && kept.length) kept = kept.slice(0, kept.length >> 1);
}
