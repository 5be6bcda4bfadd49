// The Portfolio view: a book of policies as a job, which the address remembers.

import { readAddress, writeAddress } from "../address.js";
import { Problem, call, cancel, follow, send } from "../api.js";
import { Card } from "../card.js";
import { figures, filePicker, h, notices, save, table } from "../dom.js";
import { fixed } from "../format.js";

const TEMPLATE = [
  "id,premium,issue_age,term_years,fee,years_elapsed,account_value,benefit_base",
  "A-001,100000,65,10,0.01,,,",
  "A-002,250000,60,,,3.25,180000,175000",
  "",
].join("\r\n");
const TOTALS = { value: "Total value", delta: "Delta × account", vega: "Vega, per 1.0", rho: "Rho, per 1.0" };
const MOST_FAILED = 50;

export function portfolio() {
  let defaults = null;
  const boxes = ["delta", "vega", "rho"].map((name) => h("input", { type: "checkbox", value: name }));
  const template = h("button", { id: "template", type: "button", onclick: () => save("policies.csv", new Blob([TEMPLATE])) }, "Download a template");
  const stop = h("button", { id: "cancel-book", type: "button", hidden: true, onclick: () => cancel(readAddress().job).catch(report) }, "Cancel the job");
  const picker = filePicker("book-file", "Drop a CSV or xlsx file of policies here", (file) => card.load((signal) => submit(file, signal)));
  const card = new Card("portfolio", "Value a book", "One row for each policy. An empty cell or a missing column takes the form's input.", {
    wide: true,
    controls: [h("div", { class: "controls" }, template, boxes.map((box) => h("label", { class: "check" }, box, `With ${box.value}`)), stop), picker],
  });
  const report = (error) => card.content.append(...notices([error.message], "error"));

  async function submit(file, signal) {
    if (!defaults) throw new RangeError("The form gives the book's defaults. Mend its inputs first.");
    const body = new FormData();
    body.append("file", file);
    body.append("defaults", JSON.stringify(defaults));
    body.append("outputs", JSON.stringify(["value", ...boxes.filter((box) => box.checked).map((box) => box.value)]));
    card.show([]);
    card.setBusy(true);
    const { id } = await call("jobs/portfolio", body, signal);
    writeAddress({ job: id });
    return watch(id, signal);
  }

  async function watch(id, signal) {
    const onProgress = (running) => {
      stop.hidden = false;
      card.progress(running, "policies");
    };
    const job = await follow(id, signal, onProgress).finally(() => (stop.hidden = true));
    if (job.error) throw new Problem(job.error);
    const results = `jobs/${job.id}/results`;
    const onclick = () => send(`${results}?format=csv`).then((response) => response.blob()).then((blob) => save("results.csv", blob), report);
    const download = h("button", { id: "download-results", type: "button", class: "primary", onclick }, "Download the results");
    if (!job.result) {
      const { done, total } = job.progress;
      return [notices([`Cancelled after ${fixed(done, 0)} of ${fixed(total, 0)} policies. Those rows are in the results.`]), download];
    }
    const { totals, succeeded, failed, warnings } = job.result;
    const { rows } = failed ? await call(`${results}?failed_only=true&limit=${MOST_FAILED}`, undefined, signal) : { rows: [] };
    return [
      figures([
        ...Object.entries(totals).map(([name, total]) => [TOTALS[name], fixed(total, 0), `total-${name}`]),
        ["Valued", fixed(succeeded, 0), "book-valued"],
        ["Failed", fixed(failed, 0), "book-failed"],
      ]),
      notices(warnings),
      failed > 0 && table(["Failed policy", "Why"], rows.map((row) => [row.id, row.error])),
      failed > rows.length && h("p", { class: "help" }, `These are the first ${rows.length}. The results hold them all.`),
      download,
    ];
  }

  const { job } = readAddress();
  if (job) card.load((signal) => watch(job, signal));
  else card.empty("No book yet.");
  return {
    title: "Portfolio",
    elements: [card.element],
    following: [],
    setValid: (valid) => valid || (defaults = null),
    // Whether a policy is in force is for its own row to say.
    update: ({ state, ...request }) => (defaults = request),
  };
}
