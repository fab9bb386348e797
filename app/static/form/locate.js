// Find, in the text of a request, the place of a field, or the one that a refusal is about.

import { pointerOf } from "../json.js";

const TOKEN = /"(?:[^"\\]|\\.)*"|[[\]{},:]|[^\s[\]{},:"]+/g;

/** The [start, end) of every field, by JSON pointer: its key, and its value too unless that is a list or object. */
function fieldSpans(text) {
  const spans = new Map();
  const path = [];
  const pointer = () => pointerOf(path.map((step) => step.name));
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    const step = path.at(-1);
    if (token === "}" || token === "]") {
      path.pop();
    } else if (token === "," && step) {
      Object.assign(step, { name: step.isList ? step.name + 1 : null, keySpan: null });
    } else if (step?.name === null) {
      Object.assign(step, { name: keyOf(token), keySpan: [index, index + token.length] });
    } else if (token === "{" || token === "[") {
      spans.set(pointer(), step?.keySpan ?? [index, index + 1]);
      path.push({ isList: token === "[", name: token === "[" ? 0 : null });
    } else if (token !== ":") {
      spans.set(pointer(), [step?.keySpan?.[0] ?? index, index + token.length]);
    }
  }
  return spans;
}

function keyOf(token) {
  try {
    return JSON.parse(token);
  } catch {
    return token;
  }
}

/** The span of the field at fault; of its parent if it is missing; of the line if the JSON is broken; or null. */
export function locate(text, { pointer, detail }) {
  const spans = fieldSpans(text);
  for (let at = pointer; at.startsWith("/"); at = at.slice(0, at.lastIndexOf("/"))) {
    if (spans.has(at)) return spans.get(at);
  }
  const number = Number(detail.match(/\(line (\d+), column \d+\)$/)?.[1]);
  const lines = text.split("\n");
  const line = lines[number - 1];
  if (!line?.trim()) return null;
  const end = lines.slice(0, number).join("\n").length;
  return [end - line.trimStart().length, end];
}

export const holds = (text, pointer) => fieldSpans(text).has(pointer);

/** The span to cut from valid JSON to be rid of a field, with its comma; or null if it has no such field. */
export function spanToRemove(text, pointer) {
  const [start] = fieldSpans(text).get(pointer) ?? [];
  if (start === undefined) return null;
  let depth = 0;
  let end = start;
  for (const { 0: token, index } of text.slice(start).matchAll(TOKEN)) {
    if (token === "{" || token === "[") depth++;
    if (token === "}" || token === "]") depth--;
    if (depth < 0) break;
    end = start + index + token.length;
    if (token === "," && depth === 0) return [start, end + text.slice(end).search(/\S/)];
  }
  // It is the last of its object, so the comma to cut is the one before it.
  return [text.slice(0, start).trimEnd().replace(/,$/, "").length, end];
}
