// The form of inputs, kept in step with the address.

import { readAddress, writeAddress } from "./address.js";
import { byId, h, options } from "./dom.js";
import { FIELDS, GROUPS, PRESETS, UPLOADED, applies, presetValues } from "./fields.js";
import { buildRequest } from "./request.js";

const OPEN_GROUPS = ["Contract", "Holder", "Market", "Funds"];
const control = (field) => byId(`in-${field.name}`);

export const entryFor = (field, attributes) =>
  field.choices
    ? h("select", attributes, options(field.choices))
    : h("div", { class: field.date ? "" : "entry" }, h("input", { ...attributes, type: field.date ? "date" : "text", autocomplete: "off" }), h("span", {}, field.unit));

function row(field) {
  const id = `in-${field.name}`;
  return h(
    "div",
    { class: field.wide ? "field wide" : "field" },
    h("label", { for: id }, field.label),
    entryFor(field, { id, "aria-describedby": `error-${field.name} help-${field.name}` }),
    h("p", { class: "error", id: `error-${field.name}` }),
    h("p", { class: "help", id: `help-${field.name}` }, field.help),
  );
}

class Form {
  constructor(element) {
    for (const [title, fields] of Object.entries(GROUPS)) {
      element.append(h("details", { open: OPEN_GROUPS.includes(title) }, h("summary", {}, title), fields.map(row)));
    }
    element.addEventListener("input", ({ target }) => (target.id === "in-product" ? this.fill({ product: target.value }) : this.changed()));
    element.addEventListener("submit", (event) => event.preventDefault());
    this.onChange = () => {};
    this.fill(readAddress());
  }

  // The pricing request. No view gets one while a field cannot be read.
  get request() {
    const [error] = this.read.errors;
    if (error) throw new RangeError(`${error.input.label}: ${error.message}`);
    return this.read.request;
  }

  offer(field, name) {
    const known = [...control(field).options].find((option) => option.value === name);
    const label = name === UPLOADED ? (readAddress()[`${field.name}_file`] ?? "Your file") : name;
    if (!known) control(field).append(...options([[name, label]]));
    else if (name === UPLOADED) known.textContent = label;
  }

  // Forget a field's uploaded table, and go back to the preset's if it was in use.
  unload(name) {
    const field = FIELDS.find((each) => each.name === name);
    const inUse = this.values[name] === UPLOADED;
    [...control(field).options].find((option) => option.value === UPLOADED)?.remove();
    this.set({ [`${name}_data`]: undefined, [`${name}_file`]: undefined, ...(inUse && { [name]: undefined }) });
  }

  fill(values) {
    // A link with inputs but no product is of the paper's contract.
    const unnamed = FIELDS.some(({ name }) => name in values) ? "paper" : "income";
    const preset = presetValues(Object.hasOwn(PRESETS, values.product) ? values.product : unnamed);
    for (const field of FIELDS) {
      const value = field.name === "product" ? preset.product : (values[field.name] ?? preset[field.name]);
      if (field.choices) this.offer(field, value);
      control(field).value = value;
      if (value !== preset[field.name]) control(field).closest("details").open = true;
    }
    this.changed();
  }

  set(changes) {
    writeAddress(changes);
    this.fill({ ...this.values, ...changes });
  }

  changed() {
    const values = (this.values = { ...readAddress(), ...Object.fromEntries(FIELDS.map((field) => [field.name, control(field).value])) });
    const preset = presetValues(values.product);
    for (const field of FIELDS) {
      control(field).closest(".field").hidden = !applies(field, values);
      field.choices?.forEach(([, , when], index) => (control(field).options[index].hidden = Boolean(when) && !when(values)));
    }
    for (const group of byId("inputs").children) group.hidden = !group.querySelector(".field:not([hidden])");
    const changes = Object.fromEntries(FIELDS.map(({ name }) => [name, values[name] === preset[name] ? undefined : values[name]]));
    const untouched = values.product === "income" && Object.values(changes).every((value) => value === undefined);
    writeAddress({ ...changes, product: untouched ? undefined : values.product });
    this.read = buildRequest(values);
    this.onChange();
  }

  // Each error has its `input`, if the form has the field, and its message.
  showErrors(errors) {
    for (const field of FIELDS) {
      const messages = errors.filter(({ input }) => input === field).map(({ message }) => message);
      byId(`error-${field.name}`).textContent = [...new Set(messages)].join(" ");
      control(field).setAttribute("aria-invalid", messages.length > 0);
      if (messages.length) control(field).closest("details").open = true;
    }
  }
}

export const form = new Form(byId("inputs"));
