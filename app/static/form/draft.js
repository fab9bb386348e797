// The request that the form edits, with what JSON cannot hold: each field's text as it was typed.

import { isObject, layOut, pathOf, pointerOf, valueAt } from "../json.js";

export const draft = {
  request: {},
  /** By pointer: the `text`, the `json` that it was read as, and any `doubt` about it. */
  typed: {},
  /** By pointer: the JSON of the kinds and groups that were taken out of the request, the latest first. */
  shelves: {},
  /** The pointers of the groups and folds that the user has opened. */
  opened: new Set(),
  onChange: () => {},
  redraw: () => {},
};

/** A place in the request, which need not hold anything yet. Setting undefined takes a field out. */
class Slot {
  constructor(path, get, set, blank = null) {
    Object.assign(this, {
      path,
      get,
      set,
      blank,
      pointer: pointerOf(path),
      name: path.findLast((step) => typeof step === "string"),
    });
    this.id = `field${this.pointer.replace(/[^\w~]/gu, (sign) => (sign === "/" ? "-" : `.${sign.codePointAt(0)}`))}`;
  }

  /** A word in place of an object is its type. */
  get fields() {
    const value = this.get();
    return isObject(value) ? value : typeof value === "string" ? { type: value } : {};
  }

  /** An object goes with its last field, unless it is told to stay. */
  field(name, { staysWhenEmpty = false } = {}) {
    const set = (value) => {
      const fields = { ...this.fields, [name]: value ?? (staysWhenEmpty ? {} : undefined) };
      if (fields[name] === undefined) delete fields[name];
      this.set(Object.keys(fields).length ? fields : undefined);
    };
    return new Slot([...this.path, name], () => this.fields[name], set);
  }

  /** The same place, but its object stays when its last field goes. */
  keptWhenEmpty() {
    return new Slot(this.path, this.get, (value) => this.set(value ?? {}));
  }

  item(index) {
    return new Slot(
      [...this.path, index],
      () => this.get()[index],
      (value) => this.set(this.get().with(index, value ?? {})),
    );
  }

  /** One asset's part of a field that has one value for all, or one each. `blank` stands for an empty part. */
  asset(index, count, blank = null) {
    const each = () => {
      const value = this.get();
      return Array.from({ length: count }, (_, at) => (Array.isArray(value) ? value[at] : value));
    };
    const set = (value) => {
      const values = each().with(index, value);
      this.set(values.every((own) => own == null) ? undefined : values.map((own) => own ?? blank));
    };
    return new Slot([...this.path, index], () => each()[index], set, blank);
  }

  /** What was typed here, if the request still holds what it was read as. */
  get typed() {
    const typed = draft.typed[this.pointer];
    return typed && typed.json === layOut(this.get() ?? this.blank) ? typed : null;
  }

  /** Text that reads as nothing is kept too: a dash may be the start of a negative number. */
  type(text, value, doubt) {
    draft.typed[this.pointer] = { text, json: layOut(value ?? this.blank), doubt };
    this.set(value);
  }
}

export const root = new Slot(
  [],
  () => draft.request,
  (request) => {
    draft.request = request ?? {};
    draft.onChange();
  },
);

/** What the page itself cannot read, in the form of the service's refusals. */
export function doubts() {
  const stands = ([pointer, { json, doubt }]) => doubt && json === layOut(valueAt(draft.request, pathOf(pointer)));
  return Object.entries(draft.typed)
    .filter(stands)
    .map(([pointer, { doubt }]) => ({ pointer, detail: doubt }));
}
