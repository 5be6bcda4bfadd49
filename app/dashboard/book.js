// The book that the Book, Reserve and Movement views share: its file, and its settings.
//
// The settings are those of the command's --settings file. What they leave out comes from the form.

import { keep, kept } from "./address.js";
import { changed } from "./card.js";
import { button, filePicker, h, notices, save } from "./dom.js";
import { presetValues } from "./fields.js";
import { form } from "./form.js";
import { buildRequest, merged } from "./request.js";

export const OF_A_RESERVE = ["expenses", "earned_spread", "levels"];
export const DEFAULT_TERMS = "defaults";
// What a preset leaves to the book.
const NOT_TERMS = ["type", "premium", "allocation", "rebalanced"];
const OPENING_STRESSES = [{ name: "Fund −30%", account: -0.3 }, { name: "Rates −1 point", rates: -0.01 }];

export const only = (object, names, wanted = true) => Object.fromEntries(Object.entries(object).filter(([name]) => names.includes(name) === wanted));

// A file and its settings. All but the file's bytes survives a reload.
export class Book {
  constructor(name, settings = {}) {
    // `terms` has a preset for each product code, and `tables` an imported table for each sex.
    this.state = kept(name) ?? { contents: null, settings, terms: [], tables: {} };
    Object.assign(this, { name, file: null });
  }

  set(changes) {
    keep(this.name, Object.assign(this.state, changes));
    changed();
  }

  change(settings) {
    this.set({ settings: { ...this.state.settings, ...settings } });
  }

  // The file is known by a hash of its bytes, and is kept as it was when it was chosen.
  async load(file) {
    const bytes = new Uint8Array(await file.arrayBuffer());
    let hash = 0x811c9dc5;
    for (let index = 0; index < bytes.length; index++) hash = Math.imul(hash ^ bytes[index], 0x01000193);
    this.file = new File([bytes], file.name);
    this.set({ contents: `${bytes.length}:${hash}` });
  }

  attached(where) {
    if (!this.file) throw new RangeError(`Load ${where}${this.state.contents ? " again: a page forgets its files when it is reloaded" : " first"}.`);
    return this.file;
  }
}

export const book = new Book("book", { stresses: OPENING_STRESSES });

function fromTheForm() {
  // Whether a policy is in force is for its own row to say.
  const { state, valuation_date, ...defaults } = form.request;
  const simulated = defaults.policyholder.behaviour === "static";
  return { defaults: simulated ? { ...defaults, numerics: { method: "simulation" } } : defaults, ...(valuation_date && { valuation_date }) };
}

function withTables(settings, tables) {
  const mortality = settings.defaults.policyholder?.mortality;
  const adjustments = only(mortality ?? {}, ["multiplier", "improvement", "extrapolation"]);
  const table = (sex) => (tables[sex] ? { ...tables[sex], ...adjustments } : (settings.mortality_by_sex?.[sex] ?? mortality));
  return tables.male || tables.female ? { ...settings, mortality_by_sex: { male: table("male"), female: table("female") } } : settings;
}

// A product is laid over the defaults. So that a preset takes none of their terms, those move into
// the products that use them.
function withTerms(settings, terms) {
  if (!terms.some(([, choice]) => choice)) return settings;
  const { contract = {} } = settings.defaults;
  const product = ([code, choice]) => {
    if (choice && choice !== DEFAULT_TERMS) return [code, { contract: only(buildRequest(presetValues(choice)).request.contract, NOT_TERMS, false) }];
    return [code, merged({ contract: only(contract, NOT_TERMS, false) }, (!choice && settings.products?.[code]) || {})];
  };
  const listed = terms.filter(([code, choice]) => choice || !settings.products || Object.hasOwn(settings.products, code));
  const given = Object.keys(settings.products ?? {}).map((code) => [code, ""]);
  return { ...settings, defaults: { ...settings.defaults, contract: only(contract, NOT_TERMS) }, products: Object.fromEntries([...given, ...listed].map(product)) };
}

// All the settings, with those of a reserve.
export function wholeSettings() {
  const { settings, terms, tables } = book.state;
  const given = Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));
  return withTerms(withTables({ outputs: ["net_cost"], ...(!given.defaults && fromTheForm()), ...given }, tables), terms);
}

export const bookSettings = () => only(wholeSettings(), OF_A_RESERVE, false);

// Controls that load, edit and save some settings as JSON. `use` gets the new ones.
export function settingsEditor(id, current, use) {
  const text = h("textarea", { id: `${id}-text`, rows: 14, spellcheck: "false", "aria-label": "The settings as JSON" });
  const faults = h("div");
  const attempt = async (work) => {
    try {
      await work();
      faults.replaceChildren();
    } catch (error) {
      faults.replaceChildren(...notices([error instanceof SyntaxError ? `This is not valid JSON: ${error.message}` : error.message], "error"));
    }
  };
  const parse = (json) => {
    const settings = JSON.parse(json);
    if (settings?.constructor !== Object) throw new RangeError("Settings must be a JSON object.");
    return settings;
  };
  const written = () => JSON.stringify(current(), null, 2);
  const fill = () => attempt(() => (text.value = written()));
  const load = (files) =>
    attempt(async () => {
      use((await Promise.all(files.map(textOf))).map(parse).reduce(merged));
      text.value = written();
    });
  const editor = h("details", { class: "more", ontoggle: fill }, h("summary", {}, "Edit them as JSON"), text, button(`${id}-apply`, "Apply", () => attempt(() => use(parse(text.value)))));
  return [
    filePicker(`${id}-file`, "Drop a file of settings here. A second is laid over the first.", load, { multiple: true }),
    h("div", { class: "controls" }, button(`${id}-save`, "Save the settings", () => attempt(() => save(`${id}.json`, [written()])))),
    editor,
    faults,
  ];
}

// PowerShell and Notepad save UTF-16 too.
async function textOf(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  return new TextDecoder({ 255: "utf-16le", 254: "utf-16be" }[bytes[0]] ?? "utf-8").decode(bytes);
}
