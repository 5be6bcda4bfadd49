// The Book view: a file is matched on screen, and valued as a job that the address remembers.

import { readAddress, writeAddress } from "../address.js";
import { Problem, call, cancel, follow } from "../api.js";
import { Card } from "../card.js";
import { byId, filePicker, h, notices, save } from "../dom.js";
import { importer } from "../importer.js";
import { isRider } from "../request.js";
import { Matching } from "./book-columns.js";
import { bookResults } from "./book-results.js";

const TEMPLATE = ["id,premium,issue_age,years_elapsed,account_value,benefit_base", "A-001,100000,,,,", "A-002,250000,62,3.25,180000,175000", ""].join("\r\n");
const STRESSES = {
  "Fund −30%": { account: -0.3 },
  "Rates −1 point": { rates: -0.01 },
  "Volatility +5 points": { volatility: 0.05 },
  "Mortality −20%": { mortality: -0.2 },
  "Lapses −50%": { lapse: -0.5 },
};
const KEPT_SETTINGS = "gmwb-book-inputs";

export function portfolio(form) {
  let [request, file] = [null, null];
  const tables = {};
  const matching = new Matching((focused) => changed(focused));
  const today = h("input", { id: "valuation-date", type: "date", onchange: () => changed() });
  const template = h("button", { id: "template", type: "button", onclick: () => save("policies.csv", new Blob([TEMPLATE])) }, "Download a template");
  const picker = filePicker("book-file", "Drop a CSV, xlsx or Parquet file of policies here", (chosen) => {
    file = chosen;
    matching.reset();
    changed();
  });
  const columns = new Card("book-check", "The book and its columns", "One row for each policy. What the file does not give comes from the form.", {
    wide: true,
    controls: [h("div", { class: "controls" }, h("label", {}, "Valuation date, if it has dates", today), template), picker],
  });
  const sexes = Object.entries({ male: "Men's mortality", female: "Women's mortality" }).map(([sex, title]) => {
    const keep = (table) => [(tables[sex] = table), changed()];
    const kind = { route: "mortality/import", title, lead: "For a book with a column of sexes. Without it, the form's table is used." };
    return importer(sex, kind, ({ mortality }) => (keep(mortality), []), () => tables[sex] && keep(undefined));
  });
  const box = (value, checked) => h("input", { type: "checkbox", value, checked, onchange: markOutdated });
  const stresses = Object.keys(STRESSES).map((name, at) => box(name, at < 2));
  const greeks = ["delta", "vega", "rho"].map((name) => box(name, false));
  const start = h("button", { id: "value-book", type: "button", class: "primary", disabled: true, onclick: () => card.load(submit) }, "Value the book");
  const stop = h("button", { id: "cancel-book", type: "button", hidden: true, onclick: () => cancel(readAddress().job).catch(report) }, "Cancel the job");
  const outdated = h("p", { id: "book-outdated", class: "notice", role: "status", hidden: true }, "These figures are from other inputs than those now shown. Value the book again.");
  const labelled = (boxes, words) => h("div", { class: "controls" }, boxes.map((own) => h("label", { class: "check" }, own, words + own.value)));
  const card = new Card("portfolio", "The book's value", "Static holders are simulated. Others take longer, and have no cash flows.", {
    wide: true,
    controls: [labelled(stresses, ""), labelled(greeks, "With "), h("div", { class: "controls" }, start, stop), outdated],
  });
  const report = (error) => card.content.append(...notices([error.message], "error"));

  function settings() {
    // Whether a policy is in force is for its own row to say.
    const { state, ...defaults } = request;
    const simulated = request.policyholder.behaviour === "static";
    const figure = isRider(request) || simulated ? "net_cost" : "value";
    const { type, name, first_age, qx, a, b, c, ...adjustments } = request.policyholder.mortality ?? {};
    const table = (own) => (own ? { ...own, ...adjustments } : request.policyholder.mortality);
    return {
      defaults: simulated ? { ...defaults, numerics: { method: "simulation" } } : defaults,
      outputs: [figure, ...greeks.filter((own) => own.checked).map(({ value }) => (figure === "value" ? value : `net_cost_${value}`))],
      stresses: stresses.filter((own) => own.checked).map(({ value }) => ({ name: value, ...STRESSES[value] })),
      ...(today.value && { valuation_date: today.value }),
      ...((tables.male || tables.female) && { mortality_by_sex: { male: table(tables.male), female: table(tables.female) } }),
      ...matching.settings(form.values),
    };
  }

  function upload(route, signal) {
    if (!request) throw new RangeError("The form gives the book's defaults. Mend its inputs first.");
    const body = new FormData();
    body.append("file", file);
    for (const [name, value] of Object.entries(settings())) body.append(name, typeof value === "string" ? value : JSON.stringify(value));
    return call(route, body, signal);
  }

  // After a reload the file is gone, so only the form can be compared.
  const inputs = () => ({ form: JSON.stringify(request && settings().defaults), book: file && request && JSON.stringify([file.name, file.lastModified, settings()]) });

  function markOutdated() {
    const [then, now] = [JSON.parse(sessionStorage.getItem(KEPT_SETTINGS)), inputs()];
    const same = then?.job === readAddress().job && then?.form === now.form && (!now.book || then.book === now.book);
    outdated.hidden = same || !readAddress().job;
    card.element.classList.toggle("outdated", !outdated.hidden);
  }

  async function changed(focused) {
    start.disabled = true;
    markOutdated();
    if (!file) return;
    await columns.load(async (signal) => {
      const check = await upload("portfolio/check", signal);
      start.disabled = check.errors.some(({ field }) => field);
      return matching.show(check, form.values);
    });
    if (focused) byId(focused)?.focus();
  }

  async function submit(signal) {
    card.show([]);
    card.setBusy(true);
    const used = inputs();
    const { id } = await upload("jobs/portfolio", signal);
    writeAddress({ job: id });
    sessionStorage.setItem(KEPT_SETTINGS, JSON.stringify({ job: id, ...used }));
    markOutdated();
    return watch(id, signal);
  }

  async function watch(id, signal) {
    const onProgress = (running) => {
      stop.hidden = false;
      card.progress(running, "policies");
    };
    const job = await follow(id, signal, onProgress).finally(() => (stop.hidden = true));
    if (job.error) throw new Problem(job.error);
    return bookResults(job, signal, report);
  }

  const { job } = readAddress();
  columns.empty("No book yet.");
  if (job) card.load((signal) => watch(job, signal));
  else card.empty("Load a book, check its columns, and value it.");
  return {
    title: "Book",
    elements: [columns.element, ...sexes, card.element],
    following: [],
    setValid: (valid) => valid || [(request = null), changed()],
    update: (latest) => [(request = latest), changed()],
  };
}
