// The Scenarios view: the set that the ledger, the hedge and the reserve run on.

import { readAddress } from "../address.js";
import { call, send } from "../api.js";
import { Card, onChange } from "../card.js";
import { COLOURS, YEARS, chart, fan, level, line } from "../charts.js";
import { Controls } from "../controls.js";
import { button, figures, h, notices, options } from "../dom.js";
import { form } from "../form.js";
import { fixed, percent } from "../format.js";
import { importer } from "../importer.js";
import { byName, numberOr } from "../readers.js";

const GENERATED = "generated";
const generates = (v) => v.set === GENERATED;

const controls = new Controls([
  { name: "set", path: "scenarios", owns: /^scenarios\.id$/, label: "The set", value: GENERATED, choices: [[GENERATED, "Generated"]], read: (id) => (id === GENERATED ? { type: id } : { type: "stored", id }) },
  { name: "set-count", path: "scenarios.count", when: generates, label: "Scenarios", value: "1,000", amount: true },
  { name: "set-premium", path: "scenarios.risk_premium", when: generates, label: "Risk premium", unit: "%", wide: true, value: "4", read: numberOr(byName("stocks: 4; bonds: 0.5")) },
  { name: "set-seed", path: "scenarios.seed", when: generates, label: "Seed", value: "1" },
  { name: "set-shares", path: "allocation", owns: /contract\.allocation/, when: (v) => !generates(v) && v.fund !== "indices", label: "The account is in", unit: "%", wide: true, value: "", optional: true, read: byName("equity: 60; bonds: 40") },
  { name: "set-end", path: "scenarios.after_end", when: (v) => !generates(v), label: "Past the set's end", value: "", choices: [["", "Refuse"], ["earn_cash", "Earn cash"], ["stop", "Stop"]] },
]);

export const SET_FIELDS = controls.fields;

// The `scenarios` of a request. A generated set is drawn from the request's market, unless one was kept.
export function chosenSet() {
  const { scenarios } = controls.read();
  const market = scenarios.type === GENERATED && readAddress()["set-market"];
  try {
    return market ? { ...scenarios, market: JSON.parse(market) } : scenarios;
  } catch {
    throw new RangeError("The link's market for the scenarios is damaged. Let them follow the form again.");
  }
}

// A contract without funds of its own says here which of a loaded set's indices it is in.
export const onChosenSet = (contract) => ({ ...(controls.read().allocation && { allocation: controls.read().allocation }), ...contract });

// A line for the views that use the set.
export function setInUse() {
  const element = h("p", { class: "help" });
  onChange(() => {
    const v = controls.values;
    const market = readAddress()["set-market"] ? "a market of their own" : "the market in use";
    const generated = `${v["set-count"]} scenarios generated from ${market}, with a risk premium of ${v["set-premium"]}%. They are no prescribed set`;
    element.textContent = `On ${generates(v) ? generated : "the set that you loaded"}. Change that under Scenarios.`;
  });
  return element;
}

const picker = controls.element.querySelector("select");
const described = ({ count, indices, steps, steps_per_year: perYear, created_at: day }) => `${fixed(count, 0)} × ${fixed(steps / perYear, 0)} years of ${indices.join(", ")} (${day.slice(0, 10)})`;

async function listSets() {
  const sets = await call("scenarios").catch(() => []);
  picker.replaceChildren(...options([[GENERATED, "Generated"], ...sets.map((set) => [set.id, described(set)])]));
  controls.fill();
}

const keepMarket = button("keep-market", "", () => controls.set({ "set-market": readAddress()["set-market"] ? undefined : JSON.stringify(form.read.request.market) }));
const remove = button("delete-set", "Delete the set", async () => {
  try {
    await send(`scenarios/${encodeURIComponent(controls.values.set)}`, { method: "DELETE" });
    loader.clear();
    controls.set({ set: GENERATED });
    await listSets();
  } catch (error) {
    card.content.prepend(...notices([error.message], "error"));
  }
});
controls.element.append(keepMarket, remove);
onChange(() => {
  [keepMarket.hidden, remove.hidden] = [!generates(controls.values), generates(controls.values)];
  keepMarket.disabled = form.read.errors.length > 0;
  keepMarket.textContent = readAddress()["set-market"] ? "Follow the form's market" : "Keep this market for them";
});

function showIndex([name, { fan: levels, martingale_test: years, ...statistics }], index) {
  const error_y = { array: years.map((year) => 2 * year.standard_error), color: COLOURS.sky, thickness: 1, width: 0 };
  const means = line(years.map(({ year }) => year), years.map(({ mean }) => mean), { error_y, hovertemplate: "Year %{x}: %{y:.3f}<extra></extra>" });
  return [
    h("h3", {}, name),
    figures([
      ["Mean return", percent(statistics.mean_return), `mean-return-${index}`],
      ["Volatility", percent(statistics.volatility)],
      ["Martingale test", statistics.passes_martingale_test ? "Passes" : "Fails", `martingale-${index}`],
    ]),
    h(
      "div",
      { class: "pair" },
      chart("Percentiles of the index's level", fan(levels.map((_, year) => year), levels), { x: YEARS, y: { title: "Level, from 1 (log scale)", type: "log", dtick: "D2", tickformat: ",~g" }, showlegend: true }),
      chart("The mean level over that of cash", [means], { x: YEARS, y: { title: "Mean level / cash, ± 2 errors" }, ...level(1, "Risk-neutral") }),
    ),
  ];
}

function inputs() {
  const scenarios = chosenSet();
  return { scenarios, ...(scenarios.type === GENERATED && !scenarios.market && { market: form.request.market }) };
}

async function work(body, { signal }) {
  const { count, indices } = await call("scenarios/preview", body, signal);
  return [
    Object.entries(indices).map(showIndex),
    h("p", { class: "help" }, `The fans are of ${fixed(count, 0)} scenarios. Only a risk-neutral set should pass the test. One for a reserve earns more than cash, and fails it.`),
  ];
}

const lead = "The ledger, the hedge and the reserve run on these. To test a hedge in another world, set that world in the form, keep it here, and set the form back.";
const card = new Card("scenarios", "Scenarios", lead, { wide: true, runs: "always", controls: controls.element, fields: SET_FIELDS, inputs, work });
const loader = importer("set", { route: "scenarios", title: "Your own scenarios", lead: "From a regulator's generator or a vendor. The service stores them under your key.", multiple: true, wide: true }, (set) => {
  picker.append(...options([[set.id, described(set)]]));
  controls.set({ set: set.id });
  return [h("p", {}, `Stored, and in use above: ${described(set)}.`)];
});

export const scenarios = { title: "Scenarios", parts: [card, loader], opened: listSets };
