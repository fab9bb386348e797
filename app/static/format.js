// Numbers and requests as people read them.

export const ABSENT = "–";
const LINE_WIDTH = 46;

export const count = (value) => value.toLocaleString("en-US");
export const words = (name) => name.replaceAll("_", " ");

export function rounded(value, digits = 3) {
  if (value == null) return ABSENT;
  const short = Number(value.toPrecision(digits));
  if (short !== 0 && (Math.abs(short) < 1e-4 || Math.abs(short) >= 1e9)) return short.toExponential();
  return short.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

/** A value, to the second significant digit of its error. */
export function toError(value, error) {
  if (!error || !value) return rounded(value, 10);
  const magnitude = (number) => Math.floor(Math.log10(Math.abs(number)));
  return value.toPrecision(Math.min(Math.max(magnitude(value) - magnitude(error) + 2, magnitude(value) + 1, 2), 10));
}

export const jobTitle = ({ request: { label, option, model } }) =>
  label || `${[option.type, option.put_call].filter(Boolean).join(" ")}, ${words(model.type)}`;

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
