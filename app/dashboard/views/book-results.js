// What a valued book shows: its totals under each stress, by product, and its cash flows by year.

import { call, send } from "../api.js";
import { COLOURS, chart } from "../charts.js";
import { figures, h, notices, save, table } from "../dom.js";
import { fixed } from "../format.js";

const NAMES = { net_cost: "Net cost", value: "Value to the holders", net_cost_delta: "Delta × account", delta: "Holders' delta × account", vega: "Vega, per 1.0", rho: "Rho, per 1.0", net_cost_vega: "Vega, per 1.0", net_cost_rho: "Rho, per 1.0" };
const MOST_FAILED = 50;

function cashFlows(years) {
  const bars = (key, name, color) => ({ type: "bar", name, x: years.map(({ year }) => year), y: years.map((own) => own[key]), marker: { color }, hovertemplate: "Year %{x}: %{y:,.0f}" });
  const axes = { x: { title: "Projection year" }, y: { title: "Expected cash flow (currency)" }, showlegend: true };
  return [h("h3", {}, "Cash flows by year"), chart("Fees and claims by year", [bars("fees", "Fees", COLOURS.blue), bars("claims", "Claims", COLOURS.orange)], axes)];
}

export async function bookResults(job, signal, onError) {
  const results = `jobs/${job.id}/results`;
  const onclick = () => send(`${results}?format=csv`).then((response) => response.blob()).then((blob) => save("results.csv", blob), onError);
  const download = h("button", { id: "download-results", type: "button", class: "primary", onclick }, "Download the results");
  if (!job.result) {
    const { done, total } = job.progress;
    return [notices([`Cancelled after ${fixed(done, 0)} of ${fixed(total, 0)} policies. Those rows are in the results.`]), download];
  }
  const { totals, succeeded, failed, warnings, totals_by_product: products = {}, total_standard_errors: errors = {}, cash_flows: years = [] } = job.result;
  const { rows } = failed ? await call(`${results}?failed_only=true&limit=${MOST_FAILED}`, undefined, signal) : { rows: [] };
  const outputs = Object.keys(totals).filter((name) => !name.includes(":"));
  const columns = Object.keys(totals).filter((name) => name.split(":")[0] === outputs[0]);
  const row = ([label, own]) => [label, ...columns.map((name) => fixed(own[name], 0))];
  const lines = [...Object.entries(products), ["All", totals], ...(errors[outputs[0]] ? [["Standard error", errors]] : [])];
  const headings = [NAMES[outputs[0]] ?? outputs[0], "Today", ...columns.slice(1).map((name) => name.slice(name.indexOf(":") + 1))];
  return [
    figures([
      ...outputs.map((name) => [NAMES[name] ?? name, fixed(totals[name], 0), `total-${name}`]),
      ["Valued", fixed(succeeded, 0), "book-valued"],
      ["Failed", fixed(failed, 0), "book-failed"],
    ]),
    notices(warnings),
    h("div", { class: "scrolls" }, table(headings, lines.map(row), { id: "book-totals", class: "totals" })),
    years.length > 0 && cashFlows(years),
    failed > 0 && table(["Failed policy", "Why"], rows.map((own) => [own.id, own.error]), { id: "book-failures" }),
    failed > rows.length && h("p", { class: "help" }, `These are the first ${rows.length}. The results hold them all.`),
    download,
  ];
}
