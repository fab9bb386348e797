// What is taken out of the request is put on a shelf, and comes back with its kind or its group.

import { parseJob } from "../api.js";
import { layOut } from "../json.js";
import { draft } from "./draft.js";
import { meansTheSame, typeOf } from "./schema.js";

const shelfOf = (slot) => (draft.shelves[slot.pointer] ?? []).map(parseJob);

/** The new kind takes each field from the latest kind in which that meant the same. */
export function changeKind(slot, kinds, type) {
  const left = slot.fields;
  const earlier = [left, ...shelfOf(slot).filter((each) => each.type !== left.type)];
  draft.shelves[slot.pointer] = earlier.map((each) => layOut(each));
  if (!type) return slot.set(undefined);
  const kindOf = (name) => kinds.find((kind) => typeOf(kind) === name);
  const taken = (name) =>
    earlier.find((each) => meansTheSame(slot.name, name, kindOf(each.type), kindOf(type)))?.[name];
  const fields = Object.keys(kindOf(type)?.properties ?? {}).filter((name) => name !== "type");
  const kept = fields.map((name) => [name, taken(name)]).filter(([, value]) => value !== undefined);
  slot.set({ type, ...Object.fromEntries(kept) });
}

export function removeGroup(slot) {
  if (slot.get() != null) draft.shelves[slot.pointer] = [layOut(slot.get())];
  draft.opened.delete(slot.pointer);
  slot.set(undefined);
}

/** Jumps with no numbers are not no jumps: they are fitted to the quotes, or else are asked for. */
export const countsWhenEmpty = (slot) => slot.path[0] === "model" && slot.name === "jumps";

/** `empty` is what a new group holds, where that counts. */
export function addGroup(slot, empty) {
  draft.opened.add(slot.pointer);
  slot.set(shelfOf(slot)[0] ?? (countsWhenEmpty(slot) ? empty : undefined));
}
