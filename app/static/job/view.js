// Opens a job, or a book's trade, and follows it until it ends.

import { current } from "../address.js";
import * as api from "../api.js";
import { linkToBook } from "../book/trades.js";
import { byId, copyOnClick } from "../dom.js";
import { replaceForm } from "../form/aside.js";
import * as editor from "../form/editor.js";
import { List } from "../lists.js";
import { recall, remember } from "../memory.js";
import { onClick } from "../notice.js";
import { pollUntil } from "../polling.js";
import { explore } from "./explore.js";
import * as run from "./history.js";
import { formOf, takeSubmitted } from "./submitting.js";
import { headlineOf, jobTitle } from "./tasks.js";

const OF_A_BOOK = /^(\w+)-\d+$/; // A trade's id is its book's, and its place there.

export const jobList = new List("jobs", { titleOf: jobTitle, figureOf: headlineOf, filter: { task: "all" } });

let openForm = null; // The snapshot that stands for the open job.

/** A comparison's is its own, without the budget. A calibration has no option, and so none. */
function requestToPrice(job) {
  const { samples, seconds, ...request } = job.request ?? {};
  return request.option ? request : null;
}

function showWhetherInStep() {
  byId("out-of-step").hidden = !openForm || openForm.text === editor.text();
}

/** The form follows the job, unless it has edits of its own, or the job is only being opened again. */
function bringToForm(job, isNew) {
  const request = requestToPrice(job);
  openForm = request && (formOf(job.id) ?? editor.borrowing(request));
  const isAnother = recall("job") !== job.id;
  remember("job", job.id);
  if (openForm && isAnother && !isNew && !editor.hasEdits()) replaceForm(openForm);
  showWhetherInStep();
  return request;
}

function showWayBack(bookId) {
  byId("back-to-book").hidden = !bookId;
  if (bookId) byId("back-to-book").href = linkToBook(bookId);
}

export async function openJob(id, signal) {
  const submitted = takeSubmitted(id);
  const job = submitted ?? (await api.read("jobs", id, signal));
  const [, bookId] = id.match(OF_A_BOOK) ?? [];
  explore({ request: bringToForm(job, Boolean(submitted)), form: openForm, signal });
  showWayBack(bookId);
  byId("job").hidden = false;
  run.begin(job, { paced: Boolean(submitted) });
  byId("label").scrollIntoView({ block: "nearest" });
  if (bookId) return; // It has no events, and its row opens only once it has ended.
  const finished = await pollUntil(api.follow("jobs", id, signal, run.add), "jobs", id, signal, run.update);
  if (finished) run.update(finished);
}

onClick("cancel", "The job was not canceled", () => api.cancel("jobs", current().job));
copyOnClick(byId("copy-link"), () => location.href);
byId("load-job").addEventListener("click", () => replaceForm(openForm));
byId("request-form").addEventListener("edited", showWhetherInStep);
window.addEventListener("unitschange", run.redraw);
