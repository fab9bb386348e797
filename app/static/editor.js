// The request as JSON, in step with the form: a textarea over a backdrop that repeats it, to size it and mark refusals.

import { byId, element } from "./dom.js";
import * as form from "./form.js";
import { layOut } from "./format.js";
import { locate } from "./locate.js";

const MOST_REFUSALS_SHOWN = 20;

const input = byId("request");
const backdrop = byId("backdrop");
const list = byId("refusals");
let safeText = "";
let isTypingJson = false;

export const text = () => input.value;

/** Whether replacing the text would lose something that is neither an example nor a job. */
export const hasEdits = () => input.value !== safeText;

export function markSafe() {
  safeText = input.value;
  showRefusals([]);
}

export function load(request) {
  input.value = layOut(request);
  form.follow(input.value);
  markSafe();
}

export function takeFromForm(json) {
  input.value = json;
  isTypingJson = false;
  paint([]);
}

/** Nothing is laid over the request: a refusal takes a line of its own, under its field and under the JSON. */
export function showRefusals(errors) {
  const shown = errors.slice(0, MOST_REFUSALS_SHOWN);
  const spans = shown.map((error) => locate(input.value, error)).filter(Boolean);
  paint(spans.sort((a, b) => a[0] - b[0]));
  list.replaceChildren(...shown.map(listItem));
  input.setAttribute("aria-invalid", shown.length > 0);
  const inForm = form.showRefusals(shown);
  ((!isTypingJson && inForm) || list.firstChild)?.scrollIntoView({ block: "nearest" });
}

function paint(spans) {
  const parts = [];
  let done = 0;
  for (const [start, end] of spans) {
    if (start < done) continue;
    parts.push(input.value.slice(done, start), element("mark", {}, input.value.slice(start, end)));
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

backdrop.ariaHidden = "true";
input.addEventListener("input", () => {
  isTypingJson = true;
  paint([]);
  form.follow(input.value);
});
input.form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  input.form.requestSubmit();
});
