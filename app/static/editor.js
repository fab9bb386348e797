// The request's editor: a plain textarea over a backdrop that repeats its text, to size it and to mark refusals.

import { byId, element } from "./dom.js";
import { layOut } from "./format.js";
import { locate } from "./locate.js";

const MOST_REFUSALS_SHOWN = 20;

const input = byId("request");
const backdrop = byId("backdrop");
const list = byId("refusals");
let safeText = "";

export const text = () => input.value;

/** Whether replacing the text would lose something that is neither an example nor a job. */
export const hasEdits = () => input.value !== safeText;

export function markSafe() {
  safeText = input.value;
  showRefusals([]);
}

export function load(request) {
  input.value = layOut(request);
  markSafe();
}

export function showRefusals(errors) {
  const shown = errors.slice(0, MOST_REFUSALS_SHOWN);
  const placed = shown.map((error) => ({ ...error, span: locate(input.value, error) })).filter(({ span }) => span);
  placed.sort((a, b) => a.span[0] - b.span[0]);
  paint(placed);
  list.replaceChildren(...shown.map(listItem));
  // A lone refusal is read in its callout; screen readers still get the list.
  list.classList.toggle("unseen", shown.length < 2 && placed.length === shown.length);
  input.setAttribute("aria-invalid", shown.length > 0);
  (backdrop.querySelector(".callout") ?? list.firstChild)?.scrollIntoView({ block: "nearest" });
}

function paint(placed) {
  const parts = [];
  let done = 0;
  for (const {
    span: [start, end],
    detail,
  } of placed) {
    if (start < done) continue;
    const callout = parts.length ? [] : [element("span", { className: "callout" }, detail)];
    parts.push(input.value.slice(done, start), element("mark", {}, input.value.slice(start, end), ...callout));
    done = end;
  }
  backdrop.replaceChildren(...parts, `${input.value.slice(done)}\n`);
}

function listItem(error) {
  const select = () => {
    input.focus();
    input.setSelectionRange(...(locate(input.value, error) ?? [0, 0]));
  };
  return element("button", { type: "button", onclick: select }, element("code", {}, error.pointer), " ", error.detail);
}

/** Once the user starts mending, the callout would be in the way: its message moves below the editor. */
function moveCalloutBelow() {
  backdrop.querySelector(".callout")?.remove();
  list.classList.toggle("unseen", !list.firstChild);
}

backdrop.ariaHidden = "true";
input.addEventListener("click", moveCalloutBelow);
input.addEventListener("input", () => {
  paint([]);
  moveCalloutBelow();
});
input.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) input.form.requestSubmit();
});
