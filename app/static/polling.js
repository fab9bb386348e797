// Events carry neither totals nor the time left, so those are asked for while a job or a book runs.

import * as api from "./api.js";
import { isActive } from "./format.js";

const PAUSE_MILLISECONDS = 700;

/** Show its state again and again, until the promise `ended` settles. */
export function pollUntil(ended, kind, id, signal, show) {
  let isOver = false;
  const ask = async () => {
    const latest = await api.read(kind, id, signal).catch(() => null);
    if (isOver || signal.aborted) return;
    if (latest && isActive(latest)) show(latest);
    setTimeout(ask, PAUSE_MILLISECONDS);
  };
  const timer = setTimeout(ask, PAUSE_MILLISECONDS);
  return ended.finally(() => {
    isOver = true;
    clearTimeout(timer);
  });
}
