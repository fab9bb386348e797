// Requests as JSON text.

import { parseJob } from "./api.js";

const LINE_WIDTH = 46;

export const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
export const valueAt = (request, path) => path.reduce((part, name) => part?.[name], request);

export const pointerOf = (path) =>
  path.map((name) => `/${String(name).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
export const pathOf = (pointer) =>
  pointer
    .split("/")
    .slice(1)
    .map((name) => name.replaceAll("~1", "/").replaceAll("~0", "~"));

/** Null while the JSON is broken. */
export function requestIn(text) {
  try {
    const parsed = text.trim() ? parseJob(text) : {};
    return isObject(parsed) ? parsed : null;
  } catch {
    return null;
  }
}

/** JSON with one field a line, but with short objects and lists of numbers kept together. */
export function layOut(value, indent = "", taken = 0) {
  if (typeof value === "bigint") return String(value);
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const isList = Array.isArray(value);
  const [open, close] = isList ? "[]" : "{}";
  const inner = `${indent}  `;
  const items = Object.entries(value).map(([key, item]) =>
    isList ? layOut(item, inner) : `${JSON.stringify(key)}: ${layOut(item, inner, key.length + 4)}`,
  );
  const oneLine = open + items.join(", ") + close;
  const isFlatList = isList && value.every((item) => typeof item !== "object");
  if (isFlatList || (!oneLine.includes("\n") && indent.length + taken + oneLine.length <= LINE_WIDTH)) return oneLine;
  return `${open}\n${inner}${items.join(`,\n${inner}`)}\n${indent}${close}`;
}
