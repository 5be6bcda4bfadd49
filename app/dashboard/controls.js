// A view's own fields. They are described as the form's are, and are kept in the address too.

import { readAddress, writeAddress } from "./address.js";
import { changed, onChange } from "./card.js";
import { h } from "./dom.js";
import { applies } from "./fields.js";
import { entryFor, form } from "./form.js";
import { readFields } from "./request.js";

export class Controls {
  // A field's `when` sees the form's values and these.
  constructor(fields) {
    this.fields = fields;
    this.usual = Object.fromEntries(fields.map(({ name, value }) => [name, value]));
    this.labels = fields.map((field) => {
      const oninput = ({ target }) => this.set({ [field.name]: target.value });
      return h("label", { class: field.wide && "wide" }, field.label, entryFor(field, { id: field.name, oninput }));
    });
    this.element = h("div", { class: "controls" }, this.labels);
    onChange(() => this.fill());
    this.fill();
  }

  get values() {
    const address = readAddress();
    return { ...form.values, ...Object.fromEntries(this.fields.map(({ name, value }) => [name, address[name] ?? value])) };
  }

  set(changes) {
    writeAddress(Object.fromEntries(Object.entries(changes).map(([name, value]) => [name, value === this.usual[name] ? undefined : value])));
    changed();
  }

  fill() {
    const values = this.values;
    this.fields.forEach((field, index) => {
      const entry = this.labels[index].querySelector("input, select");
      if (entry.value !== values[field.name]) entry.value = values[field.name];
      this.labels[index].hidden = !applies(field, values);
    });
  }

  // The document that the fields' paths describe.
  read() {
    const { document, errors } = readFields(this.fields, this.values, this.usual);
    if (errors.length) throw new RangeError(errors.map(({ input, message }) => `${input.label}: ${message}`).join(" "));
    return document;
  }
}
