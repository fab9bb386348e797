// What the service says of the request: refusals, and suspects of a wrong unit. Each takes a line of its own, under its
// field and under the JSON, and is marked in a backdrop that repeats the JSON. Nothing is laid over the request.

import * as api from "./api.js";
import { byId, element } from "./dom.js";
import * as form from "./form.js";
import { holds, locate } from "./locate.js";

const MOST_SHOWN = 20;
// Longer than the time between two keys, so that half a number is not remarked on.
const PAUSE_MILLISECONDS = 400;

const input = byId("request");
const backdrop = byId("backdrop");
const list = byId("remarks");
let checking = new AbortController();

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

function listItem(remark) {
  const select = () => {
    input.focus();
    input.setSelectionRange(...(locate(input.value, remark) ?? [0, 0]));
  };
  return element("button", { type: "button", onclick: select }, element("code", {}, remark.pointer), " ", remark.detail);
}

/** `kind` is "fault" or "suspect". Returns the first remark's line in the form, if it has one. */
function show(remarks, kind) {
  const shown = remarks.slice(0, MOST_SHOWN);
  const spans = shown.map((remark) => locate(input.value, remark)).filter(Boolean);
  paint(spans.sort((a, b) => a[0] - b[0]));
  list.replaceChildren(...shown.map(listItem));
  input.form.dataset.remarks = kind;
  input.setAttribute("aria-invalid", kind === "fault" && shown.length > 0);
  return form.showRemarks(shown, kind);
}

export function showRefusals(errors, { isTypingJson }) {
  checking.abort();
  const inForm = show(errors, "fault");
  ((!isTypingJson && inForm) || list.firstChild)?.scrollIntoView({ block: "nearest" });
}

async function check(signal) {
  const { warnings = [], errors = [] } = await api.check(input.value, signal).catch((problem) => problem);
  if (signal.aborted) return;
  // A field that is yet to be filled in is no fault until the request is submitted.
  if (errors.length) show(errors.filter(({ pointer }) => holds(input.value, pointer)), "fault");
  else show(warnings.map(({ pointer, message }) => ({ pointer, detail: message })), "suspect");
}

/** Call it whenever the request has changed. */
export function checkSoon() {
  checking.abort();
  checking = new AbortController();
  const { signal } = checking;
  paint([]);
  setTimeout(() => signal.aborted || check(signal), PAUSE_MILLISECONDS);
}

backdrop.ariaHidden = "true";
