// What the comparisons of methods and of models share. Each is a job of its own, drawn in a figure under the open one.

import * as api from "../api.js";
import { element } from "../dom.js";
import { isActive } from "../format.js";
import { layOut } from "../json.js";

const WAIT_SECONDS = 30;

export class ComparisonFigure {
  /** `noun` is what is compared, and `viewOf` gives the nodes for a job that has a result. */
  constructor(figure, noun, route, viewOf) {
    Object.assign(this, { figure, noun, route, viewOf });
  }

  hide() {
    this.figure.hidden = true;
  }

  show(...nodes) {
    this.figure.hidden = false;
    this.figure.querySelector(".compared").replaceChildren(...nodes);
  }

  say(note) {
    this.show(element("p", { className: "hint" }, note));
  }

  draw(job) {
    if (job.result) return this.show(...this.viewOf(job));
    this.say(isActive(job) ? `Running every ${this.noun}…` : (job.error?.message ?? `No ${this.noun} had ended.`));
  }

  /** Submits the request, and follows its job until that ends or `signal` is given. */
  async run(request, signal) {
    try {
      let job = await api.submitTo(this.route, layOut(request));
      while (!signal.aborted) {
        this.draw(job);
        this.figure.scrollIntoView({ block: "nearest" });
        if (!isActive(job)) return;
        job = await api.read("jobs", job.id, signal, WAIT_SECONDS);
      }
    } catch (error) {
      if (signal.aborted) return;
      this.hide();
      throw error;
    }
  }
}

/** Each is said once, since a warning about the contract comes from every trial. */
export function warningsOfTrials(trials, noun, nameOf) {
  const names = new Map();
  for (const { name, result } of trials) {
    for (const { message } of result?.warnings ?? []) names.set(message, [...(names.get(message) ?? []), nameOf(name)]);
  }
  return [...names].map(([message, from]) => ({
    message: `${from.length === trials.length ? `every ${noun}` : from.join("; ")}: ${message}`,
  }));
}
