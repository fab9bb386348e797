// Posts jobs, and keeps the form as it was typed for each, since the service gives a request back in its own spelling.

import { go, linkTo } from "../address.js";
import * as api from "../api.js";
import { byId, ignoreSecondClick } from "../dom.js";
import { doubts } from "../form/draft.js";
import * as editor from "../form/editor.js";
import { showRefusals } from "../form/remarks.js";
import { recall, rememberFirst } from "../memory.js";
import { clearNotice, report } from "../notice.js";

const MOST_KEPT = 50;

let forms = recall("forms", []); // Pairs of a job's id and a snapshot, the latest first.
let unanswered = null; // The text and the key of a submission that may have been stored all the same.
let latest = null;

export const formOf = (id) => forms.find(([own]) => own === id)?.[1];

/** The job that was just submitted, if it has this id. It is given once. */
export function takeSubmitted(id) {
  const job = latest?.id === id ? latest : null;
  latest = null;
  return job;
}

const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** Post a request, and open its job. `form` is the snapshot that stands for it. */
export async function submit(text, form) {
  const key = unanswered?.text === text ? unanswered.key : newKey();
  unanswered = { text, key };
  latest = await api.submitJob(text, key);
  unanswered = null;
  forms = [[latest.id, form], ...forms].slice(0, MOST_KEPT);
  rememberFirst("forms", forms);
  go(linkTo({ job: latest.id }));
}

/** A refusal must not stand beside the price of something else. */
function refuse(errors) {
  if (location.hash) go("");
  showRefusals(errors);
}

async function submitForm(event) {
  event.preventDefault();
  if (byId("submit").disabled) return;
  clearNotice();
  if (doubts().length) return refuse([]);
  byId("submit").disabled = true;
  const form = editor.snapshot();
  try {
    await submit(form.text, form);
    editor.markSafe(form.text);
  } catch (error) {
    if (error.errors?.length) refuse(error.errors);
    else report(error, "The trade was not priced");
  } finally {
    byId("submit").disabled = false;
  }
}

ignoreSecondClick(byId("submit"));
byId("request-form").addEventListener("submit", submitForm);
