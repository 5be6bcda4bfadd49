// The form of inputs, kept in step with the address.

import { readAddress, writeAddress } from "./address.js";
import { byId, h, options } from "./dom.js";
import { FIELDS, GROUPS, PRESETS, UPLOADED, applies, presetValues } from "./fields.js";

const OPEN_GROUPS = ["Contract", "Holder", "Market"];
const control = (field) => byId(`in-${field.name}`);

function row(field) {
  const shared = { id: `in-${field.name}`, "aria-describedby": `error-${field.name} help-${field.name}` };
  const entry = field.choices
    ? h("select", shared, options(field.choices))
    : h("div", { class: "entry" }, h("input", { ...shared, type: "text", autocomplete: "off" }), h("span", {}, field.unit));
  return h(
    "div",
    { class: "field" },
    h("label", { for: shared.id }, field.label),
    entry,
    h("p", { class: "error", id: `error-${field.name}` }),
    h("p", { class: "help", id: `help-${field.name}` }, field.help),
  );
}

// The API speaks in decimals, and these fields in percent.
function inFieldsUnit(field, message) {
  const range = /^Must be from (\S+) to (\S+?)\.( |$)/.exec(message);
  if (field.unit !== "%") return message;
  if (range) return `Must be from ${100 * range[1]}% to ${100 * range[2]}%.`;
  return message.includes("looks like a percentage") ? "Must be from −50% to 50%." : message;
}

export class Form {
  constructor(element, onChange) {
    this.onChange = onChange;
    for (const [title, fields] of Object.entries(GROUPS)) {
      element.append(h("details", { open: OPEN_GROUPS.includes(title) }, h("summary", {}, title), fields.map(row)));
    }
    element.addEventListener("input", ({ target }) => (target.id === "in-product" ? this.fill({ product: target.value }) : this.changed()));
    element.addEventListener("submit", (event) => event.preventDefault());
  }

  get values() {
    return { ...readAddress(), ...Object.fromEntries(FIELDS.map((field) => [field.name, control(field).value])) };
  }

  offer(field, name) {
    const known = [...control(field).options].find((option) => option.value === name);
    const label = name === UPLOADED ? (readAddress()[`${field.name}_file`] ?? "Your file") : name;
    if (!known) control(field).append(...options([[name, label]]));
    else if (name === UPLOADED) known.textContent = label;
  }

  fill(values) {
    // A link with inputs but no product was made when there was only the paper's contract.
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
    const values = this.values;
    const preset = presetValues(values.product);
    for (const field of FIELDS) {
      control(field).closest(".field").hidden = !applies(field, values);
      field.choices?.forEach(([, , when], index) => (control(field).options[index].hidden = Boolean(when) && !when(values)));
    }
    const changes = Object.fromEntries(FIELDS.map(({ name }) => [name, values[name] === preset[name] ? undefined : values[name]]));
    const untouched = values.product === "income" && Object.values(changes).every((value) => value === undefined);
    writeAddress({ ...changes, product: untouched ? undefined : values.product });
    this.onChange();
  }

  // Show each error beside its field, and return them all in the form's words.
  showErrors(errors) {
    const shown = FIELDS.filter((field) => field.path && applies(field, this.values));
    for (const field of FIELDS) {
      byId(`error-${field.name}`).textContent = "";
      control(field).removeAttribute("aria-invalid");
    }
    return errors.map((error) => {
      const field = shown.findLast(({ path, cures }) => error.field === cures || `${error.field}.`.startsWith(`${path}.`));
      if (!field) return `${error.field}: ${error.message}`;
      const message = inFieldsUnit(field, error.message);
      byId(`error-${field.name}`).textContent = message;
      control(field).setAttribute("aria-invalid", "true");
      control(field).closest("details").open = true;
      return `${field.label}: ${message}`;
    });
  }
}
