// What is said of the request: refusals, and suspects of a wrong unit. Each takes a line under its field, and another
// under the JSON, where it is also marked in a backdrop that repeats the text. Nothing is laid over the request.

import * as api from "../api.js";
import { button, byId, element } from "../dom.js";
import { capitalised, words } from "../format.js";
import { pathOf } from "../json.js";
import { doubts } from "./draft.js";
import { holds, locate } from "./locate.js";

const MOST_SHOWN = 20;
// Longer than the time between two keys, so that half a number is not remarked on.
const PAUSE_MILLISECONDS = 400;

const input = byId("request");
const fields = byId("fields");
let checking = new AbortController();
let standing = { remarks: [], kind: "fault" };
let wanted = new Set(); // The pointers of the missing fields for which the request was last refused.

const isWithin = (pointer, outer) => `${pointer}/`.startsWith(`${outer}/`);

function paint(spans) {
  const parts = [];
  let done = 0;
  for (const [start, end] of spans) {
    if (start < done) continue;
    parts.push(input.value.slice(done, start), element("mark", {}, input.value.slice(start, end)));
    done = end;
  }
  byId("backdrop").replaceChildren(...parts, `${input.value.slice(done)}\n`);
}

function listItem(remark) {
  const select = () => {
    input.focus();
    input.setSelectionRange(...(locate(input.value, remark) ?? [0, 0]));
  };
  const item = button(element("code", {}, remark.pointer), select);
  item.append(" ", remark.detail);
  return item;
}

/** It names what lies between its row and its field, as in "entry 2". */
function lineOf({ pointer, detail }, at) {
  const steps = pathOf(pointer.slice(at.length)).map((step) =>
    /^\d+$/.test(step) ? `entry ${Number(step) + 1}` : words(step),
  );
  const text = [steps.join(", "), detail.replaceAll("`", "")].filter(Boolean).join(": ");
  return element("p", { className: `remark ${standing.kind}` }, capitalised(text));
}

/** A remark that has no row stands above the button. */
function place() {
  input.form.querySelectorAll(".remark").forEach((remark) => remark.remove());
  const rows = new Map([...input.form.querySelectorAll("[data-pointer]")].map((row) => [row.dataset.pointer, row]));
  for (const remark of standing.remarks) {
    let at = fields.disabled ? "" : remark.pointer;
    while (at && !rows.has(at)) at = at.slice(0, at.lastIndexOf("/"));
    const holder = rows.get(at) ?? byId("unplaced");
    holder.append(lineOf(remark, at));
    for (let fold = holder.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  }
}

/** `kind` is "fault" or "suspect". */
function show(remarks, kind) {
  standing = { remarks: remarks.slice(0, MOST_SHOWN), kind };
  const spans = standing.remarks.map((remark) => locate(input.value, remark)).filter(Boolean);
  paint(spans.sort((a, b) => a[0] - b[0]));
  byId("remarks").replaceChildren(...standing.remarks.map(listItem));
  input.form.dataset.remarks = kind;
  input.setAttribute("aria-invalid", kind === "fault" && remarks.length > 0);
  place();
}

/** The page's own doubt about a field says more than the service's refusal of the same text. */
function withDoubts(errors) {
  const own = doubts();
  return [...own, ...errors.filter(({ pointer }) => !own.some((doubt) => isWithin(pointer, doubt.pointer)))];
}

export function showRefusals(errors) {
  checking.abort();
  wanted = new Set(errors.map(({ pointer }) => pointer));
  show(withDoubts(errors), "fault");
  const first = document.activeElement === input ? byId("remarks").firstChild : input.form.querySelector(".remark");
  first?.scrollIntoView({ block: "center" });
}

async function check(signal) {
  const { warnings = [], errors = [] } = await api.check(input.value, signal).catch((problem) => problem);
  if (signal.aborted) return;
  // A field that is yet to be filled in is no fault until the request is submitted.
  const faults = withDoubts(errors.filter(({ pointer }) => wanted.has(pointer) || holds(input.value, pointer)));
  if (faults.length) show(faults, "fault");
  else {
    show(
      warnings.map(({ pointer, message }) => ({ pointer, detail: message })),
      "suspect",
    );
  }
}

/** Call it whenever the request has changed. */
export function checkSoon() {
  checking.abort();
  checking = new AbortController();
  const { signal } = checking;
  paint([]);
  setTimeout(() => signal.aborted || check(signal), PAUSE_MILLISECONDS);
}

export function forget() {
  wanted = new Set();
  show([], "fault");
}

/** A remark goes as soon as its field is changed. The next check brings it back if it still holds. */
function dropMended({ target }) {
  const pointer = target.closest("[data-pointer]")?.dataset.pointer?.replace(/^(\/\w+)\/type$/, "$1");
  if (!pointer) return;
  wanted = new Set([...wanted].filter((own) => !isWithin(own, pointer)));
  show(
    standing.remarks.filter((remark) => !isWithin(remark.pointer, pointer)),
    standing.kind,
  );
}

byId("backdrop").ariaHidden = "true";
input.form.addEventListener("input", dropMended, { capture: true });
input.form.addEventListener("drawn", place);
