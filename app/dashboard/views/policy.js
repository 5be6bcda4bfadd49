// The Policy view: what the holder does, over both accounts.

import { compute } from "../api.js";
import { Card, changed, onChange } from "../card.js";
import { COLOURS, chart } from "../charts.js";
import { h } from "../dom.js";
import { form } from "../form.js";
import { amount, fixed, percent } from "../format.js";
import { isRider, sizeOf } from "../request.js";
import { remarks } from "../words.js";

const [NOTHING, SURRENDER] = ["#c9d3dc", "#6b4c93"];
const RIDER_ACTIONS = { wait: ["Wait", NOTHING], withdraw: ["Withdraw", COLOURS.blue], surrender: ["Surrender", SURRENDER] };
const ACTIONS = [
  ["Nothing", NOTHING],
  ["Less than G", COLOURS.sky],
  ["G, or the rest of the base", COLOURS.blue],
  ["More than G", COLOURS.orange],
  ["Surrender", SURRENDER],
];

function action(map, account, base, guaranteed) {
  const withdrawal = map.withdrawal[account][base];
  const slack = 1e-6 * guaranteed;
  if (map.surrender[account][base]) return 4;
  if (withdrawal < slack) return 0;
  if (withdrawal > guaranteed + slack) return 3;
  return withdrawal > Math.min(guaranteed, map.benefit_bases[base]) - slack ? 2 : 1;
}

const colouring = (actions) => ({
  zmin: -0.5,
  zmax: actions.length - 0.5,
  colorscale: actions.flatMap(([, colour], index) => [[index / actions.length, colour], [(index + 1) / actions.length, colour]]),
  showscale: false,
});

const swatches = (actions) => actions.map(([name, colour]) => h("span", {}, h("i", { style: `background:${colour}` }), name));

function riderMap(map) {
  const title = map.income_begun ? "Once the income has begun" : "Before the income begins";
  const text = map.account_ratios.map((_, ratio) => map.action.map((row) => row[ratio]));
  const z = text.map((row) => row.map((name) => Object.keys(RIDER_ACTIONS).indexOf(name)));
  const trace = { type: "heatmap", x: map.ages, y: map.account_ratios, z, text, ...colouring(Object.values(RIDER_ACTIONS)), hovertemplate: "Age %{x}, ratio %{y:.2f}: %{text}<extra></extra>" };
  return [h("h3", {}, title), chart(`${title}: the action by age and account`, [trace], { x: { title: "Age" }, y: { title: "Account / benefit base" } })];
}

// Under Heston or regimes a map is for one state of the market. The page shows today's, and says so.
function todaysState({ market: { fund, regimes } }) {
  if (fund?.model === "heston") return [{ variances: [fund.initial_variance] }, `At today's variance of ${fund.initial_variance}.`];
  return regimes ? [{ regimes: [0] }, "In today's regime."] : [{}, ""];
}

async function riderMaps(request, run) {
  const [policy, state] = todaysState(request);
  const { maps, warnings } = await compute("policy", { ...request, policy }, run);
  const isStatic = request.policyholder.behaviour === "static";
  return [
    h("p", { class: "legend" }, swatches(Object.values(RIDER_ACTIONS)), h("span", { class: "help" }, `On each anniversary, at the mean short rate. ${state}`)),
    isStatic && h("p", { class: "help" }, "A static holder goes by age alone. Choose another behaviour to see the account matter."),
    maps.map(riderMap),
    remarks(warnings),
  ];
}

function heatMap(map, guaranteed, size) {
  const grid = (cell) => map.benefit_bases.map((_, base) => map.account_values.map((__, account) => cell(account, base)));
  const trace = {
    type: "heatmap",
    x: map.account_values,
    y: map.benefit_bases,
    z: grid((account, base) => action(map, account, base, guaranteed)),
    text: grid((account, base) => (map.surrender[account][base] ? "Surrender" : `Withdraw ${amount(map.withdrawal[account][base], size)}`)),
    ...colouring(ACTIONS),
    hovertemplate: "Account %{x:,.0f}, base %{y:,.0f}<br>%{text}<extra></extra>",
  };
  const axes = { x: { title: "Account value (currency)" }, y: { title: "Benefit base (currency)" } };
  return chart("The holder's action by account value and benefit base", [trace], { ...axes, tall: true });
}

async function work({ request, choice }, run) {
  if (isRider(request)) return riderMaps(request, run);
  if (!choice) return [h("p", { class: "empty" }, "Only maturity is left, so the holder has no choice to make.")];
  const [policy, state] = todaysState(request);
  const { maps, guaranteed_withdrawal: guaranteed, warnings } = await compute("policy", { ...request, policy: { ...choice, ...policy } }, run);
  const { size } = sizeOf(request);
  return [
    h("p", { class: "legend" }, swatches(ACTIONS), h("span", { class: "help" }, `G, the guaranteed withdrawal, is ${amount(guaranteed, size)}. ${state}`)),
    heatMap(maps[0], guaranteed, size),
    remarks(warnings),
  ];
}

function slider(id, attributes) {
  const words = h("span");
  const input = h("input", { id, type: "range", ...attributes, oninput: changed });
  return { input, words, element: h("label", {}, words, input) };
}

const date = slider("policy-date", { min: 1, max: 9, value: 5 });
const rate = slider("policy-rate", { min: -5, max: 10, step: 0.25, value: 3 });
const controls = h("div", { class: "controls" }, date.element, rate.element);

onChange(() => {
  const { request, errors } = form.read;
  controls.hidden = isRider(request);
  if (controls.hidden || errors.length) return;
  const perYear = request.contract.withdrawals_per_year;
  date.input.min = Math.floor(((request.state?.years_elapsed ?? 0) + 1e-4) * perYear) + 1;
  date.input.max = request.contract.term_years * perYear - 1;
  rate.input.min = request.market.rates.model === "cir" ? 0 : -5;
  date.words.textContent = `Date ${date.input.value}${perYear > 1 ? ` (year ${fixed(date.input.value / perYear, 2)})` : ""}`;
  rate.words.textContent = `Short rate on that date: ${percent(rate.input.value / 100)}`;
});

const inputs = () => ({
  request: form.request,
  choice: Number(date.input.min) <= Number(date.input.max) && { date: Number(date.input.value), short_rates: [rate.input.value / 100] },
});

export const policy = {
  title: "Policy",
  parts: [new Card("policy", "What the holder does", "The action of a living holder, by the state just before a date.", { wide: true, controls, inputs, work })],
};
