// Wires the page together. The address's fragment names the job that is open, so a link survives a reload.

import * as api from "./api.js";
import { byId, copyOnClick, element } from "./dom.js";
import * as editor from "./editor.js";
import { jobTitle, toError, words } from "./format.js";
import * as run from "./history.js";

const RECENT_JOBS = 8;
const REFRESH_MILLISECONDS = 3000;
const FIRST_EXAMPLE = "asian";

let following = new AbortController();
let justSubmitted = null;
let listed = "";

const openJobId = () => new URLSearchParams(location.hash.slice(1)).get("job");
const linkTo = (job) => `#${new URLSearchParams({ job: job.id })}`;

function notify(message) {
  Object.assign(byId("notice"), { textContent: message, hidden: !message });
}

function report(error) {
  const needsKey = error.status === 401;
  byId("key").setAttribute("aria-invalid", needsKey);
  const aboutKey = api.apiKey.get() ? "The service does not accept this API key." : "This service needs an API key.";
  notify(needsKey ? `${aboutKey} Enter one at the top of the page.` : error.message);
}

async function openJob() {
  following.abort();
  following = new AbortController();
  const { signal } = following;
  const id = openJobId();
  const submitted = justSubmitted?.id === id ? justSubmitted : null;
  justSubmitted = null;
  notify("");
  showJobPanel(false);
  refreshJobs();
  if (!id) return;
  try {
    const job = submitted ?? (await api.getJob(id, signal));
    if (!submitted && !editor.hasEdits()) {
      editor.load(job.request);
      byId("examples").value = "";
    }
    run.begin(job, { paced: Boolean(submitted) });
    showJobPanel(true);
    byId("label").scrollIntoView({ block: "nearest" });
    const finished = await api.followJob(id, signal, run.add);
    if (finished) run.update(finished);
    refreshJobs();
  } catch (error) {
    if (!signal.aborted) report(error);
  }
}

function showJobPanel(isShown) {
  byId("job").hidden = !isShown;
  byId("welcome").hidden = isShown;
}

async function submit(event) {
  event.preventDefault();
  if (byId("submit").disabled) return;
  byId("submit").disabled = true;
  notify("");
  try {
    justSubmitted = await api.submitJob(editor.text());
    editor.markSafe();
    location.hash = linkTo(justSubmitted);
  } catch (error) {
    if (error.errors?.length) editor.showRefusals(error.errors);
    else report(error);
  } finally {
    byId("submit").disabled = false;
  }
}

function jobItem(job) {
  const outcome = job.status === "succeeded" ? toError(job.result.price, job.result.standard_error) : job.status;
  const link = element(
    "a",
    { href: linkTo(job), title: new Date(job.created_at).toLocaleString(), ariaCurrent: job.id === openJobId() },
    element("span", {}, jobTitle(job)),
    element("b", {}, outcome),
  );
  link.dataset.status = job.status;
  return element("li", {}, link);
}

async function refreshJobs() {
  try {
    const items = (await api.listJobs(RECENT_JOBS)).map(jobItem);
    // Replacing an unchanged list would take the keyboard's focus from it.
    const appearance = items.map((item) => item.outerHTML).join();
    if (appearance !== listed) byId("jobs").replaceChildren(...items);
    listed = appearance;
  } catch (error) {
    if (error.status !== 401) return; // The health badge tells of an outage.
    listed = "";
    byId("jobs").replaceChildren();
    report(error);
  }
}

async function refreshHealth() {
  const problem = await api.checkReady().then(
    () => null,
    (error) => error,
  );
  const state = !problem ? "ready" : problem.status ? "not ready" : "offline";
  Object.assign(byId("health"), { textContent: state, title: problem?.message ?? "" });
  byId("health").dataset.status = state;
}

async function keepFresh() {
  if (!document.hidden) await Promise.all([refreshHealth(), refreshJobs()]);
  setTimeout(keepFresh, REFRESH_MILLISECONDS);
}

async function offerExamples() {
  const examples = await api.getExamples();
  const select = byId("examples");
  select.append(...Object.keys(examples).map((name) => new Option(words(name), name)));
  select.addEventListener("change", () => editor.load(examples[select.value]));
  byId("request").addEventListener("input", () => (select.value = ""));
  if (editor.hasEdits()) return;
  select.value = FIRST_EXAMPLE;
  editor.load(examples[FIRST_EXAMPLE]);
}

function useKey(event) {
  event.preventDefault();
  api.apiKey.set(byId("key").value);
  byId("key").removeAttribute("aria-invalid");
  openJob();
}

byId("key").value = api.apiKey.get();
byId("key").addEventListener("change", useKey);
byId("key-form").addEventListener("submit", useKey);
byId("request-form").addEventListener("submit", submit);
byId("cancel").addEventListener("click", () => api.cancelJob(openJobId()).catch(report));
copyOnClick(byId("copy-curl"), () => api.asCurl(editor.text()));
copyOnClick(byId("copy-link"), () => location.href);
window.addEventListener("hashchange", openJob);

await offerExamples().catch(report);
openJob();
keepFresh();
