// The Hedge view: the insurer's result with a hedge and without, on the scenarios.

import { COLOURS, YEARS, chart, fan } from "../charts.js";
import { Controls } from "../controls.js";
import { csvButton, figures, h, table } from "../dom.js";
import { form } from "../form.js";
import { fixed, heading, percent } from "../format.js";
import { JobCard } from "../job-card.js";
import { isRider } from "../request.js";
import { remarks } from "../words.js";
import { SET_FIELDS, chosenSet, setInUse } from "./scenarios.js";

const SIDES = { unhedged: COLOURS.orange, hedged: COLOURS.blue };
const MEASURES = { mean: "Mean", standard_error: "Its error", standard_deviation: "Standard deviation", cte_95: "Mean loss in the worst 5%" };

const controls = new Controls([
  { name: "hedge-with", path: "hedge.instruments", label: "Trade", value: "fund bond", read: (text) => text.split(" "), choices: [["fund bond", "The fund and a bond"], ["fund", "The fund"], ["bond", "A bond"]] },
  { name: "hedge-often", path: "hedge.rebalances_per_year", label: "Rebalance", value: "12", json: true, choices: [["12", "Monthly"], ["4", "Quarterly"], ["1", "Yearly"]] },
  { name: "hedge-years", path: "hedge.years", label: "Horizon", unit: "years", value: "10" },
  { name: "hedge-cost", path: "hedge.transaction_cost", label: "Cost of a trade", unit: "%", value: "0.01" },
]);

function inputs() {
  if (!isRider(form.request)) throw new RangeError("A hedge is of a rider. Choose another Product in the form.");
  return { ...form.request, scenarios: chosenSet(), ...controls.read() };
}

function shows({ result }) {
  const sides = Object.entries(SIDES);
  const digits = result.summary.unhedged.standard_deviation < 100 ? 2 : 0;
  const fans = sides.flatMap(([side, colour]) => fan(result.by_step.map(({ time }) => time), result.by_step.map((step) => step[side]), colour, heading(side)));
  const counts = sides.map(([side, color]) => ({ type: "histogram", x: result[side], name: heading(side), marker: { color }, opacity: 0.75, bingroup: "results", nbinsx: 70 }));
  return [
    figures([
      ["Variance removed", result.variance_reduction === null ? "–" : percent(result.variance_reduction, 1), "variance-removed"],
      ["Mean cost of trading", fixed(result.mean_transaction_costs, digits)],
    ]),
    remarks(result.warnings, SET_FIELDS),
    table(["Result", ...Object.keys(SIDES).map(heading)], Object.entries(MEASURES).map(([name, label]) => [label, ...sides.map(([side]) => fixed(result.summary[side][name], digits))]), { id: "hedge-summary", class: "totals" }),
    h(
      "div",
      { class: "pair" },
      h("div", {}, h("h3", {}, "Through time: 50% and 90% bands"), chart("Both results through time", fans, { x: YEARS, y: { title: "Gain so far (currency)" }, showlegend: true })),
      h("div", {}, h("h3", {}, "At the horizon"), chart("Both results at the horizon", counts, { x: { title: "Gain (currency)", nticks: 5 }, y: { title: "Scenarios" }, showlegend: true, barmode: "overlay" })),
    ),
    csvButton("download-hedge", "hedge.csv", [["scenario", "unhedged", "hedged"], ...result.unhedged.map((gain, index) => [index + 1, gain, result.hedged[index]])]),
  ];
}

export const hedge = {
  title: "Hedge",
  parts: [
    new JobCard("hedge", "Does the hedge work?", "The hedger's model is the form's market. Results are present values, and above 0 the insurer gains.", {
      kind: "hedge", start: ["test-hedge", "Test the hedge"], waiting: "Choose what is traded, and test the hedge.",
      controls: [setInUse(), controls.element], fields: [...SET_FIELDS, ...controls.fields], inputs, body: (body) => body, shows,
    }),
  ],
};
