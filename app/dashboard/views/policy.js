// The Policy view: what the holder does, over both accounts.

import { call } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, chart } from "../charts.js";
import { h, notices } from "../dom.js";
import { amount, fixed, percent } from "../format.js";
import { isRider } from "../request.js";

const RIDER_ACTIONS = { wait: ["Wait", "#eef1f4"], withdraw: ["Withdraw", COLOURS.blue], surrender: ["Surrender", "#3b2a50"] };
const ACTIONS = [
  ["Nothing", "#eef1f4"],
  ["Less than G", COLOURS.sky],
  ["G, or the rest of the base", COLOURS.blue],
  ["More than G", COLOURS.orange],
  ["Surrender", "#3b2a50"],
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

async function riderMaps(request, signal) {
  const { maps, warnings } = await call("policy", request, signal);
  // Under Heston or regimes there is a pair of maps for each state. The middle one is typical.
  const states = [...new Set(maps.map((map) => map.variance ?? map.regime))];
  const shown = maps.filter((map) => (map.variance ?? map.regime) === states[(states.length - 1) >> 1]);
  const isStatic = request.policyholder.behaviour === "static";
  return [
    h("p", { class: "legend" }, swatches(Object.values(RIDER_ACTIONS)), h("span", { class: "help" }, "On each anniversary, at the mean short rate.")),
    isStatic && h("p", { class: "help" }, "A static holder goes by age alone. Choose another behaviour to see the account matter."),
    ...shown.map(riderMap),
    notices(warnings),
  ];
}

function heatMap(map, guaranteed, premium) {
  const grid = (cell) => map.benefit_bases.map((_, base) => map.account_values.map((__, account) => cell(account, base)));
  const trace = {
    type: "heatmap",
    x: map.account_values,
    y: map.benefit_bases,
    z: grid((account, base) => action(map, account, base, guaranteed)),
    text: grid((account, base) => (map.surrender[account][base] ? "Surrender" : `Withdraw ${amount(map.withdrawal[account][base], premium)}`)),
    ...colouring(ACTIONS),
    hovertemplate: "Account %{x:,.0f}, base %{y:,.0f}<br>%{text}<extra></extra>",
  };
  const axes = { x: { title: "Account value (currency)" }, y: { title: "Benefit base (currency)" } };
  return chart("The holder's action by account value and benefit base", [trace], { ...axes, tall: true });
}

function slider(id, attributes, onChange) {
  const words = h("span");
  const input = h("input", { id, type: "range", ...attributes, oninput: onChange });
  return { input, words, element: h("label", {}, words, input) };
}

export function policy() {
  let request = null;
  let timer;
  const moved = () => {
    describe();
    clearTimeout(timer);
    timer = setTimeout(() => request && !isRider(request) && draw(), 150);
  };
  const date = slider("policy-date", { min: 1, max: 9, value: 5 }, moved);
  const rate = slider("policy-rate", { min: -5, max: 10, step: 0.25, value: 3 }, moved);
  const card = new Card("policy", "What the holder does", "The action of a living holder, by the state just before a date.", {
    wide: true,
    controls: h("div", { class: "controls" }, date.element, rate.element),
  });

  function describe() {
    const perYear = request?.contract.withdrawals_per_year ?? 1;
    date.words.textContent = `Date ${date.input.value}${perYear > 1 ? ` (year ${fixed(date.input.value / perYear, 2)})` : ""}`;
    rate.words.textContent = `Short rate on that date: ${percent(rate.input.value / 100)}`;
  }

  function draw() {
    if (Number(date.input.min) > Number(date.input.max)) return card.empty("Only maturity is left, so the holder has no choice to make.");
    return card.load(async (signal) => {
      const choice = { date: Number(date.input.value), short_rates: [rate.input.value / 100] };
      const answer = await call("policy", { ...request, policy: choice }, signal);
      const { premium } = request.contract;
      return [
        h("p", { class: "legend" }, swatches(ACTIONS), h("span", { class: "help" }, `G, the guaranteed withdrawal, is ${amount(answer.guaranteed_withdrawal, premium)}`)),
        heatMap(answer.maps[0], answer.guaranteed_withdrawal, premium),
        notices(answer.warnings),
      ];
    });
  }

  describe();
  return {
    title: "Policy",
    elements: [card.element],
    following: [card],
    setValid: (valid) => (date.input.disabled = rate.input.disabled = !valid),
    update(latest) {
      request = latest;
      date.element.parentElement.hidden = isRider(request);
      if (isRider(request)) return card.load((signal) => riderMaps(latest, signal));
      const perYear = request.contract.withdrawals_per_year;
      date.input.min = Math.floor(((request.state?.years_elapsed ?? 0) + 1e-4) * perYear) + 1;
      date.input.max = request.contract.term_years * perYear - 1;
      rate.input.min = request.market.rates.model === "cir" ? 0 : -5;
      describe();
      draw();
    },
  };
}
