// How a book's file is read, from the check route, with a control for each thing that can be changed.

import { DEFAULT_TERMS, book } from "../book.js";
import { h, notices, select, table } from "../dom.js";
import { PRESETS, presetValues, rider } from "../fields.js";
import { fixed, heading } from "../format.js";
import { at, merged } from "../request.js";

const UNITS = ["decimal", "percent", "per_mille", "basis_points", "ones", "cents", "thousands", "millions", "years", "months"];
const OPTIONS = { dmy: "Day first", mdy: "Month first" };
const FUND = "fund_values: ";
// A preset with funds would need a market of its own.
const TERMS = Object.entries(PRESETS).filter(([product]) => rider({ product }) && presetValues(product).fund !== "indices").map(([name, { label }]) => [name, label]);
// The options of each setting that the service has asked about.
const questions = new Map();

const isChoice = (given) => given?.constructor === Object && Object.keys(given).every((key) => ["heading", "unit", "codes"].includes(key));

// Each field's headings: those that the settings name, or else those that the service reads by itself.
function headingsByField(check) {
  const found = new Map();
  for (const { heading: name, fields } of check.columns) for (const field of fields) found.set(field, [...(found.get(field) ?? []), name]);
  for (const [field, given] of Object.entries(book.state.settings.columns ?? {})) {
    if (given?.constructor !== Object) found.set(field, [given].flat());
    else if (isChoice(given)) found.set(field, [given.heading ?? found.get(field) ?? []].flat());
    else {
      found.delete(field);
      for (const [fund, name] of Object.entries(given)) found.set(FUND + fund, [name]);
    }
  }
  return found;
}

function setColumn(field, changes) {
  const { [field]: given, ...columns } = book.state.settings.columns ?? {};
  const choice = { ...(isChoice(given) ? given : { heading: given }), ...changes };
  book.change({ columns: { ...columns, [field]: choice.unit || choice.codes ? choice : (choice.heading ?? {}) } });
}

function setFund(fund, name) {
  const { fund_values: given, ...columns } = book.state.settings.columns ?? {};
  const funds = Object.entries({ ...(given?.constructor === Object && !isChoice(given) && given), [fund]: name }).filter(([, each]) => each);
  book.change({ columns: { ...columns, ...(funds.length > 0 && { fund_values: Object.fromEntries(funds) }) } });
}

function columnRows(check, settings) {
  const headings = headingsByField(check);
  const funds = Object.keys(settings.defaults.funds ?? settings.defaults.market?.indices ?? {}).map((fund) => FUND + fund);
  const known = [...new Set([...check.known_fields, ...funds, "pass_through", ...headings.keys()])].map((field) => [field, field]);
  const assign = (field, name, reads) => {
    if (field.startsWith(FUND)) setFund(field.slice(FUND.length), reads && name);
    else setColumn(field, { heading: [...(headingsByField(check).get(field) ?? []).filter((other) => other !== name), ...(reads ? [name] : [])] });
  };
  return check.columns.map(({ heading: name, examples }, index) => {
    const fields = [...headings].filter(([, names]) => names.includes(name)).map(([field]) => field);
    const choose = (place, id, none) =>
      select({ id, "aria-label": `${name} is${place ? " also" : ""}` }, [["", none], ...known], fields[place], (field) => {
        if (fields[place]) assign(fields[place], name, false);
        if (field) assign(field, name, true);
        fields[place] = field;
      });
    const units = [["", "As headed"], ...UNITS.map((unit) => [unit, heading(unit)])];
    const unit = fields[0] && !fields[0].startsWith(FUND) && select({ id: `column-${index}-unit`, "aria-label": `The unit of ${name}` }, units, settings.columns?.[fields[0]]?.unit, (chosen) => setColumn(fields[0], { unit: chosen || undefined }));
    return [name, examples.join(", "), choose(0, `column-${index}`, "Not read"), choose(1, `column-${index}-also`, "–"), unit];
  });
}

function productTerms(codes, settings) {
  const chosen = new Map(book.state.terms);
  const given = book.state.settings.products;
  const presets = settings.defaults.contract?.type === "rider" ? TERMS : [];
  return codes.map((code, index) => {
    const usual = !given ? [["", "The defaults"]] : [["", Object.hasOwn(given, code) ? "As in the settings" : "Choose…"], [DEFAULT_TERMS, "The defaults"]];
    const set = (choice) => {
      const terms = new Map(book.state.terms).set(code, choice);
      book.set({ terms: codes.map((other) => [other, terms.get(other) ?? ""]) });
    };
    return h("label", {}, code, select({ id: `terms-${index}` }, [...usual, ...presets], chosen.get(code), set));
  });
}

function statuses(counts) {
  const listed = () => book.state.settings.in_force_statuses ?? [];
  return Object.entries(counts).map(([status, rows], index) => {
    const onchange = ({ target }) => {
      const codes = [...listed().filter((other) => other !== status), ...(target.checked ? [status] : [])];
      book.change({ in_force_statuses: codes.length ? codes : undefined });
    };
    return h("label", { class: "check" }, h("input", { id: `status-${index}`, type: "checkbox", checked: listed().includes(status), onchange }), `${status} (${fixed(rows, 0)})`);
  });
}

export function forgetQuestions() {
  const { settings } = book.state;
  for (const field of questions.keys()) delete settings[field];
  questions.clear();
}

// A list for each setting that some errors offer options for. It stays once it is answered.
export function askAbout(errors) {
  for (const { field, options } of errors) if (field && options && field !== "columns") questions.set(field, options);
  const lists = [...questions].map(([field, options]) => {
    const value = field.split(".").reduce((part, name) => part?.[name], book.state.settings);
    const set = (chosen) => book.set({ settings: merged(book.state.settings, at(field, chosen || undefined)) });
    return h("label", {}, heading(field), select({ id: `book-${field}` }, [["", "Choose…"], ...options.map((option) => [option, OPTIONS[option] ?? option])], value, set));
  });
  return lists.length > 0 && h("div", { class: "controls" }, lists);
}

export function showCheck(check, settings) {
  const group = (title, controls) => controls.length > 0 && [h("h3", {}, title), h("div", { class: "controls" }, controls)];
  return [
    notices(check.errors.slice(0, 5).map(({ message }) => message), "error"),
    askAbout(check.errors),
    notices(check.warnings),
    table(["Heading", "First cells", "Field", "And also", "Unit"], columnRows(check, settings), { id: "book-columns" }),
    h("p", { class: "help" }, `${fixed(check.rows, 0)} policies. Amounts with the same field are added up. The defaults give: ${check.from_defaults.map((path) => path.split(".").at(-1)).join(", ")}.`),
    group("The terms of each product code", productTerms(check.products, settings)),
    group("The statuses that are in force", statuses(check.statuses)),
  ];
}
