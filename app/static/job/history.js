// A job's iterations, and which of them the charts show: the newest, a replay's, or the slider's.

import { byId } from "../dom.js";
import { count, isActive } from "../format.js";
import { drawCharts } from "./charts.js";
import { methodsFigure } from "./compare.js";
import { modelsFigure } from "./models.js";
import { drawPictures } from "./pictures.js";
import { showSummary } from "./summary.js";
import { showTables } from "./tables.js";

// Most runs learn faster than an eye can follow. So playback begins at this rate, and then speeds up until it is live.
const ITERATIONS_PER_SECOND = 8;
const GROWTH_PER_SECOND = 1.6;
const COMPARISONS = { compare: methodsFigure, compare_models: modelsFigure }; // By their tasks.

const scrubber = byId("scrubber");
let job = null;
let iterations = [];
let position = Infinity; // How many iterations are shown; Infinity follows the newest.
let isPlaying = false;
let frame = 0;
let lastFrameTime = 0;

export function begin(newJob, { paced }) {
  iterations = [];
  for (const figure of Object.values(COMPARISONS)) figure.hide();
  play(paced && !matchMedia("(prefers-reduced-motion: reduce)").matches);
  update(newJob);
}

export function update(newJob) {
  job = newJob;
  showSummary(job, iterations.at(-1));
  showTables(job);
  drawPictures(job);
  COMPARISONS[job.task]?.draw(job);
  schedule();
}

export const solution = () => job?.result?.solution;

export const redraw = () => job && update(job);

export function add(iteration) {
  iterations.push(iteration);
  schedule();
}

function play(fromStart) {
  isPlaying = fromStart;
  position = fromStart ? 1 : Infinity;
  lastFrameTime = 0;
  schedule();
}

/** However many iterations arrive, the page is drawn once a frame. */
function schedule() {
  frame ||= requestAnimationFrame(draw);
}

function advance(time) {
  const seconds = lastFrameTime ? (time - lastFrameTime) / 1000 : 0;
  lastFrameTime = time;
  position += seconds * Math.max(ITERATIONS_PER_SECOND, GROWTH_PER_SECOND * position);
  if (position < iterations.length) return schedule();
  position = iterations.length;
  if (!isActive(job)) play(false);
}

function draw(time) {
  frame = 0;
  if (isPlaying && iterations.length) advance(time);
  const shown = iterations.slice(0, position);
  if (isActive(job)) showSummary(job, iterations.at(-1));
  drawCharts(shown, iterations.length, job);
  byId("history").hidden = iterations.length < 2 || !byId("run-charts").querySelector("figure:not([hidden])");
  if (!shown.length) return;
  Object.assign(scrubber, { min: 1, max: iterations.length, value: shown.length });
  byId("shown").value = `iteration ${count(shown.at(-1).iteration)} of ${count(iterations.at(-1).iteration)}`;
}

byId("replay").addEventListener("click", () => play(true));
scrubber.addEventListener("input", () => {
  isPlaying = false;
  position = scrubber.value === scrubber.max ? Infinity : scrubber.valueAsNumber;
  schedule();
});
