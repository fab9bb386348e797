// The address's fragment names what is open, so that Back, a reload and a shared link all lead to it.

export const current = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

export function linkTo(parts) {
  const given = Object.entries(parts).filter(([, value]) => value);
  return `#${new URLSearchParams(given)}`;
}

export const isOfBooks = () => "book" in current() || "books" in current();

export function go(link) {
  location.hash = link;
}

/** Change a part of the address, with no step for Back to undo. */
export function amend(parts) {
  history.replaceState(null, "", linkTo({ ...current(), ...parts }));
}
