// Matching a book's columns to fields, and its product codes to terms, from the check route.

import { h, notices, options, table } from "../dom.js";
import { PRESETS, presetValues, rider } from "../fields.js";
import { buildRequest } from "../request.js";

const NONE = "";

export class Matching {
  constructor(onChange) {
    this.onChange = onChange;
    this.reset();
  }

  reset() {
    // By heading, its fields. It is null until the service has said what it reads by itself.
    this.fields = null;
    this.unmatched = [];
    this.terms = new Map();
    this.dateOrder = NONE;
  }

  // The settings of a portfolio request that say all this.
  settings(values) {
    const columns = Object.fromEntries(this.unmatched.map((field) => [field, []]));
    for (const [heading, fields] of this.fields ?? []) {
      for (const field of new Set(fields.filter(Boolean))) (columns[field] ??= []).push(heading);
    }
    const contractOf = (preset) => (rider(values) && preset ? { contract: buildRequest(presetValues(preset)).request.contract } : {});
    const chosen = columns.product?.length && [...this.terms.values()].some(Boolean);
    return {
      columns,
      ...(chosen && { products: Object.fromEntries([...this.terms].map(([code, preset]) => [code, contractOf(preset)])) }),
      ...(this.dateOrder && { date_order: this.dateOrder }),
    };
  }

  select(id, label, pairs, value, set) {
    const element = h("select", { id, "aria-label": label, onchange: () => [set(element.value), this.onChange(id)] }, options(pairs));
    element.value = value ?? NONE;
    return element;
  }

  show(check, values) {
    this.fields ??= new Map();
    for (const { heading, fields } of check.columns) {
      // A column of dates or sexes is read only once the date or the tables are given.
      if (heading && fields.length && !this.fields.has(heading)) this.fields.set(heading, fields);
    }
    this.unmatched = [...new Set([...this.unmatched, ...check.columns.flatMap(({ fields }) => fields)])];
    for (const code of check.products) this.terms.set(code, this.terms.get(code) ?? NONE);

    const known = check.known_fields.map((field) => [field, field]);
    const rows = check.columns.map(({ heading, examples }, at) => {
      const fields = this.fields.get(heading) ?? [];
      const choose = (place, id, none) => this.select(id, `${heading} is`, [[NONE, none], ...known], fields[place], (field) => this.fields.set(heading, Object.assign([...fields], { [place]: field })));
      return [heading, examples.join(", "), choose(0, `column-${at}`, "Not read"), choose(1, `column-${at}-also`, "–")];
    });
    const presets = Object.entries(PRESETS).filter(([product]) => rider({ product })).map(([name, { label }]) => [name, label]);
    const codes = [...this.terms].slice(0, 50).map(([code, preset], at) =>
      h("label", {}, code, this.select(`terms-${at}`, `Terms of ${code}`, [[NONE, "The form's terms"], ...presets], preset, (own) => this.terms.set(code, own))),
    );
    const orders = [[NONE, "Choose…"], ["dmy", "Day first"], ["mdy", "Month first"]];
    const asksOrder = this.dateOrder || check.errors.some(({ field }) => field === "date_order");
    return [
      h("div", { class: "scrolls" }, table(["Heading", "First cells", "Field", "And also"], rows, { id: "book-columns" })),
      h("div", { class: "controls" }, rider(values) ? codes : [], asksOrder ? h("label", {}, "Dates", this.select("date-order", "Dates", orders, this.dateOrder, (own) => (this.dateOrder = own))) : []),
      h("p", { class: "help" }, `Amounts with the same field are added up. The form gives: ${check.from_defaults.map((path) => path.split(".").at(-1)).join(", ")}.`),
      notices(check.errors.slice(0, 5).map(({ message }) => message), "error"),
      notices(check.warnings),
    ];
  }
}
