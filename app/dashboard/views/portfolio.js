// The Book view: a file is matched on screen, and valued as a job.

import { call, formOf } from "../api.js";
import { book, bookSettings, settingsEditor, wholeSettings } from "../book.js";
import { Card, onChange } from "../card.js";
import { COLOURS, bars, chart } from "../charts.js";
import { button, byId, csvButton, figures, filePicker, h, notices, table } from "../dom.js";
import { fixed, heading } from "../format.js";
import { importer } from "../importer.js";
import { JobCard } from "../job-card.js";
import { asGiven } from "../words.js";
import { askAbout, forgetQuestions, showCheck } from "./book-columns.js";

const TEMPLATE = [["id", "premium", "issue_age", "years_elapsed", "account_value", "benefit_base"], ["A-001", 100000, null, null, null, null], ["A-002", 250000, 62, 3.25, 180000, 175000]];
const STRESSES = [
  { name: "Fund −30%", account: -0.3 },
  { name: "Rates −1 point", rates: -0.01 },
  { name: "Volatility +5 points", volatility: 0.05 },
  { name: "Mortality −20%", mortality: -0.2 },
  { name: "Lapses −50%", lapse: -0.5 },
];
const OUTPUTS = { net_cost: "Net cost", value: "Value to the holders", mrb: "Market risk benefit", net_cost_delta: "Delta × account", net_cost_vega: "Vega, per 1.0", net_cost_rho: "Rho, per 1.0" };

const nameOf = (output) => OUTPUTS[output] ?? heading(output);
const inputs = () => ({ contents: book.state.contents, settings: bookSettings() });
const upload = ({ settings }) => formOf([["file", book.attached("the book's file")]], settings);

// Whether the latest check found nothing that would refuse the book.
let accepted = false;

async function check(given, { signal }) {
  [accepted, card.start.disabled] = [false, true];
  if (!book.file) return [h("p", { class: "empty" }, book.state.contents ? "Load the file again to change its columns or to value it anew." : "No book yet.")];
  const focused = document.activeElement?.id;
  setTimeout(() => document.activeElement === document.body && byId(focused)?.focus());
  try {
    const found = await call("portfolio/check", upload(given), signal);
    // Once any code has a preset, the settings must name every code of the file.
    const terms = new Map(book.state.terms);
    if (terms.size && found.products.some((code) => !terms.has(code))) book.set({ terms: [...new Map([...found.products.map((code) => [code, ""]), ...terms])] });
    accepted = !found.errors.some(({ field }) => field);
    card.start.disabled = !(accepted && columns.isCurrent);
    return showCheck(found, given.settings);
  } catch (error) {
    if (error.document?.status !== 422) throw error;
    return [notices([error.message], "error"), askAbout(error.document.errors ?? [])];
  }
}

const date = h("input", { id: "valuation-date", type: "date", onchange: () => book.change({ valuation_date: date.value || undefined }) });
const picker = filePicker("book-file", "Drop a CSV, xlsx or Parquet file of policies here", ([file]) => [forgetQuestions(), book.load(file)]);
const columns = new Card("book-check", "The book and its columns", "One row for each policy. What the file does not give comes from the settings.", {
  wide: true, runs: "always", inputs: () => ({ ...inputs(), loaded: Boolean(book.file) }), work: check, explains: asGiven,
  controls: [h("div", { class: "controls" }, h("label", {}, "Valuation date, if it has dates", date), csvButton("template", "policies.csv", TEMPLATE, "Download a template")), picker],
});

const source = h("p", { id: "book-source", class: "help" });
const startOver = button("reset-settings", "Start again from the form", () => [sexes.forEach((card) => card.clear()), book.set({ settings: {}, terms: [], tables: {} })]);
const settings = h(
  "section",
  { class: "card wide" },
  h("h2", {}, "The book's settings"),
  h("p", { class: "lead" }, "The same file as gmwb portfolio --settings takes, so it can describe any product."),
  source,
  settingsEditor("settings", wholeSettings, (loaded) => [sexes.forEach((card) => card.clear()), book.set({ settings: loaded, terms: [], tables: {} })]),
);
settings.querySelector(".controls").append(startOver);

const sexes = Object.entries({ male: "Men's mortality", female: "Women's mortality" }).map(([sex, title]) => {
  const use = (mortality) => book.set({ tables: { ...book.state.tables, [sex]: mortality } });
  const kind = { route: "mortality/import", title, lead: "For a book with a column of sexes. Without it, the defaults' table is used." };
  const card = importer(sex, kind, ({ mortality }) => use(mortality) ?? [], () => use(undefined));
  if (book.state.tables[sex]) card.show([h("p", {}, "A table is loaded."), button(`${sex}-forget`, "Remove the table", card.clear)]);
  return card;
});

// A box for each usual entry of a list in the settings, and for each other that the list has.
function boxes(title, setting, usual, keyOf, labelOf, otherwise) {
  const element = h("div", { class: "controls boxes" });
  let shown;
  onChange(() => {
    const listed = [book.state.settings[setting] ?? otherwise].flat();
    if (shown === (shown = JSON.stringify(listed))) return;
    const focused = document.activeElement?.id;
    const entries = new Map([...usual, ...listed].map((entry) => [keyOf(entry), entry]));
    element.replaceChildren(
      h("strong", {}, title),
      ...[...entries].map(([key, entry], index) => {
        const others = listed.filter((other) => keyOf(other) !== key);
        const onchange = ({ target }) => book.change({ [setting]: target.checked ? [...others, entry] : others });
        return h("label", { class: "check" }, h("input", { id: `${setting}-${index}`, type: "checkbox", checked: others.length < listed.length, onchange }), labelOf(key));
      }),
    );
    if (focused?.startsWith(setting)) byId(focused)?.focus();
  });
  return element;
}

function totalsTable({ totals, totals_by_product: products = {}, total_standard_errors: errors = {}, assumptions }, output) {
  const stresses = assumptions.stresses.map(({ name }) => name);
  const row = ([label, sums]) => [label, ...[output, ...stresses.map((name) => `${output}:${name}`)].map((name) => fixed(sums[name], 0))];
  const lines = [...Object.entries(products), ["All", totals], ...(errors[output] ? [["Standard error", errors]] : [])];
  return table([nameOf(output), "Today", ...stresses], lines.map(row), { id: "book-totals", class: "totals" });
}

async function shows(job, { signal }) {
  const { totals, succeeded, failed, warnings, assumptions, cash_flows: years = [] } = job.result;
  const outputs = succeeded ? Object.keys(totals).filter((name) => !assumptions.stresses.some((stress) => name.endsWith(`:${stress.name}`))) : [];
  const flows = (key, colour) => bars(years.map(({ year }) => year), years.map((year) => year[key]), heading(key), colour);
  const axes = { x: { title: "Projection year" }, y: { title: "Expected cash flow (currency)" }, showlegend: true };
  return [
    figures([...outputs.map((name) => [nameOf(name), fixed(totals[name], 0), `total-${name}`]), ["Valued", fixed(succeeded, 0), "book-valued"], ["Failed", fixed(failed, 0), "book-failed"]]),
    notices(succeeded ? [] : ["No policy could be valued, so there are no totals."], "error"),
    notices(warnings),
    outputs.length > 0 && totalsTable(job.result, outputs[0]),
    years.length > 0 && [h("h3", {}, "Cash flows by year"), chart("Fees and claims by year", [flows("fees", COLOURS.blue), flows("claims", COLOURS.orange)], axes)],
    await card.failures(job, signal),
    card.downloads(job),
  ];
}

const card = new JobCard("portfolio", "The book's value", "Static holders are simulated. Others take longer, and have no cash flows.", {
  kind: "portfolio", name: "book", link: "job", start: ["value-book", "Value the book"], waiting: "Load a book, check its columns, and value it.", noun: "policies",
  controls: [boxes("Figures", "outputs", Object.keys(OUTPUTS), String, nameOf, ["net_cost"]), boxes("Stresses", "stresses", STRESSES, (stress) => stress?.name, String, [])],
  inputs, body: upload, shows, explains: asGiven,
});

onChange(() => {
  const { defaults, valuation_date: today } = book.state.settings;
  card.start.disabled = !(book.file && columns.isCurrent && accepted);
  if (document.activeElement !== date) date.value = today ?? "";
  source.textContent = defaults ? "The terms and the market come from the settings that you loaded, and not from the form." : "The terms and the market come from the form.";
});

export const portfolio = { title: "Book", parts: [columns, settings, ...sexes, card] };
