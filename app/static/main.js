// Wires the page together. The address's fragment names the job or book that is open, so a link survives a reload.

import * as api from "./api.js";
import { download, showBook, watchBook } from "./book.js";
import { settingsForm } from "./book-settings.js";
import { submitFile } from "./book-upload.js";
import { compareMethods } from "./compare.js";
import { byId, copyOnClick } from "./dom.js";
import * as editor from "./editor.js";
import * as form from "./form.js";
import { isActive, words } from "./format.js";
import * as run from "./history.js";
import { clearLists, linkTo, refreshLists } from "./lists.js";
import { movesOnlySpots, useSchemas } from "./schema.js";

const REFRESH_MILLISECONDS = 3000;
const PROGRESS_MILLISECONDS = 700;
const PLAIN_TRADE = {
  model: { type: "black_scholes", spot: 100, volatility: 0.2, rate: 0.03 },
  option: { type: "european", put_call: "call", strike: 100, maturity: 1 },
};
const PAPERS_EXAMPLE = "asian";
const LADDER = [-0.3, -0.2, -0.15, -0.1, -0.05, 0.05, 0.1, 0.15, 0.2, 0.3];

let following = new AbortController();
let justSubmitted = null;
let openRequest = null;

const openId = (name) => new URLSearchParams(location.hash.slice(1)).get(name);

function notify(message) {
  Object.assign(byId("notice"), { textContent: message, hidden: !message });
}

function report(error) {
  const needsKey = error.status === 401;
  byId("key").setAttribute("aria-invalid", needsKey);
  const aboutKey = api.apiKey.get() ? "The service does not accept this API key." : "This service needs an API key.";
  notify(needsKey ? `${aboutKey} Enter one at the top of the page.` : error.message);
}

function showPanel(shown) {
  for (const name of ["welcome", "job", "book"]) byId(name).hidden = name !== shown;
  const holder = shown === "book" ? byId("book").querySelector(".summary") : byId("welcome");
  if (settingsForm.parentNode !== holder) holder.append(settingsForm);
}

/** Events carry neither totals nor the time left, so those are asked for until `ended` settles. */
async function pollUntil(ended, kind, id, signal, show) {
  let isOver = false;
  const ask = async () => {
    const latest = await api.read(kind, id, signal).catch(() => null);
    if (isOver || signal.aborted) return;
    if (latest && isActive(latest)) show(latest);
    setTimeout(ask, PROGRESS_MILLISECONDS);
  };
  const timer = setTimeout(ask, PROGRESS_MILLISECONDS);
  return ended.finally(() => {
    isOver = true;
    clearTimeout(timer);
  });
}

/** A comparison's is its own, without the budget. A calibration has no option, and so none. */
function requestToPrice({ request: { samples, seconds, ...request } }) {
  return request.option ? request : null;
}

async function openJob(id, signal) {
  const submitted = justSubmitted?.id === id ? justSubmitted : null;
  justSubmitted = null;
  const job = submitted ?? (await api.read("jobs", id, signal));
  openRequest = requestToPrice(job);
  if (openRequest && !submitted && !editor.hasEdits()) {
    editor.load(openRequest);
    byId("examples").value = "";
  }
  showPanel("job");
  run.begin(job, { paced: Boolean(submitted) });
  byId("label").scrollIntoView({ block: "nearest" });
  const finished = await pollUntil(api.follow("jobs", id, signal, run.add), "jobs", id, signal, run.update);
  if (finished) run.update(finished);
}

async function openBook(id, signal) {
  const book = await api.read("books", id, signal);
  showPanel("book");
  const watched = watchBook(book, signal);
  byId("book-label").scrollIntoView({ block: "nearest" });
  await pollUntil(watched, "books", id, signal, showBook);
}

async function openAddress() {
  following.abort();
  following = new AbortController();
  const { signal } = following;
  notify("");
  showPanel("welcome");
  refresh();
  try {
    if (openId("job")) await openJob(openId("job"), signal);
    else if (openId("book")) await openBook(openId("book"), signal);
    refresh();
  } catch (error) {
    if (!signal.aborted) report(error);
  }
}

/** A refusal must not stand beside the price of something else. */
function closeAddress() {
  history.pushState(null, "", location.pathname + location.search);
  openAddress();
}

async function submit(event) {
  event.preventDefault();
  if (byId("submit").disabled) return;
  byId("submit").disabled = true;
  notify("");
  try {
    justSubmitted = await api.submitJob(editor.text());
    editor.markSafe();
    location.hash = linkTo("jobs", justSubmitted.id);
  } catch (error) {
    closeAddress();
    if (error.errors?.length) editor.showRefusals(error.errors);
    else report(error);
  } finally {
    byId("submit").disabled = false;
  }
}

function priceAgain(changes) {
  editor.load({ ...openRequest, ...changes });
  byId("request-form").requestSubmit();
}

function priceLadder() {
  const listed = Array.isArray(openRequest.scenarios) ? openRequest.scenarios : [];
  const others = listed.filter((each) => !(movesOnlySpots(each) && LADDER.includes(each.spot)));
  priceAgain({ scenarios: [...others, ...LADDER.map((spot) => ({ spot }))] });
}

function refresh() {
  return refreshLists().catch((error) => {
    if (error.status !== 401) return; // The health badge tells of an outage.
    clearLists();
    report(error);
  });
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
  if (!document.hidden) await Promise.all([refreshHealth(), refresh()]);
  setTimeout(keepFresh, REFRESH_MILLISECONDS);
}

function offerExamples(examples) {
  const select = byId("examples");
  const choose = (name) => {
    select.value = name;
    editor.load(examples[name]);
  };
  select.append(...Object.keys(examples).map((name) => new Option(words(name), name)));
  select.addEventListener("change", () => choose(select.value));
  byId("papers-example").addEventListener("click", () => choose(PAPERS_EXAMPLE));
  byId("request-form").addEventListener("input", ({ target }) => target === select || (select.value = ""));
}

async function offerForm() {
  const [schemas, examples] = await Promise.all([api.getSchemas(), api.getExamples()]);
  useSchemas(schemas);
  offerExamples(examples);
  form.begin(editor.takeFromForm);
  if (!editor.hasEdits()) editor.load(PLAIN_TRADE);
}

function useKey(event) {
  event.preventDefault();
  api.apiKey.set(byId("key").value);
  byId("key").removeAttribute("aria-invalid");
  openAddress();
}

function onClick(id, action) {
  byId(id).addEventListener("click", async () => {
    byId(id).disabled = true;
    try {
      await action();
    } catch (error) {
      if (error.status) report(error);
    } finally {
      byId(id).disabled = false;
    }
  });
}

byId("time-limit").textContent = api.TIME_LIMIT_SECONDS;
byId("key").value = api.apiKey.get();
byId("key").addEventListener("change", useKey);
byId("key-form").addEventListener("submit", useKey);
byId("request-form").addEventListener("submit", submit);
byId("file").addEventListener("change", ({ target }) => submitFile(target.files[0]).then(() => (target.value = "")));
onClick("open-file", () => byId("file").click());
onClick("cancel", () => api.cancel("jobs", openId("job")));
onClick("book-cancel", () => api.cancel("books", openId("book")));
onClick("ask-risk", () => priceAgain({ risk: "all" }));
onClick("ladder", priceLadder);
onClick("compare", () => compareMethods(openRequest, following.signal));
onClick("download-csv", () => download("trades", "csv"));
onClick("download-xlsx", () => download("trades", "xlsx"));
onClick("download-risk", () => download("risk", "csv"));
copyOnClick(byId("copy-curl"), () => api.asCurl(editor.text()));
copyOnClick(byId("copy-link"), () => location.href);
window.addEventListener("hashchange", openAddress);
for (const name of ["dragover", "dragleave", "drop"]) {
  window.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dropping", name === "dragover");
    if (name === "drop") submitFile(event.dataTransfer.files[0]);
  });
}

await offerForm().catch(report);
openAddress();
keepFresh();
