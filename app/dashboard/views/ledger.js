// The Ledger view: one policy along one scenario.

import { compute } from "../api.js";
import { Card } from "../card.js";
import { COLOURS, bars, chart, line } from "../charts.js";
import { Controls } from "../controls.js";
import { csvButton, figures, h, table } from "../dom.js";
import { form } from "../form.js";
import { amount, fixed, heading, percent, signed } from "../format.js";
import { sizeOf } from "../request.js";
import { remarks } from "../words.js";
import { SET_FIELDS, chosenSet, onChosenSet, setInUse } from "./scenarios.js";

const SHARES = ["locked_rate", "deaths", "exits", "in_force"];
const DIGITS = { years_elapsed: 2, age: 2, roll_up_ends: 0, discount: 4 };

const controls = new Controls([{ name: "ledger-scenario", path: "show", label: "Scenario", value: "1" }]);

function showLedger({ dates, share, income_start_age: age }, index, all, size) {
  const names = [...new Set(dates.flatMap(Object.keys))].filter((name) => dates.some((date) => date[name]));
  const cell = (name, value) => {
    if (value === undefined || value === null) return "";
    return SHARES.includes(name) ? percent(value) : name in DIGITS ? fixed(value, DIGITS[name]) : amount(value, size);
  };
  const column = (name) => dates.map((date) => date[name]);
  const times = column("years_elapsed");
  const traces = [
    line(times, column("account_value"), { name: "Account" }),
    line(times, column("benefit_base"), { name: "Benefit base", line: { color: COLOURS.green, width: 2.5, shape: "hv" } }),
    bars(times, column("withdrawal"), "Withdrawal", COLOURS.sky),
    bars(times, column("withdrawal_claims"), "Of which a claim", COLOURS.orange),
  ];
  const content = [
    chart("The account, the base and the withdrawals by date", traces, { x: { title: "Years since issue" }, y: { title: "Amount (currency)" }, showlegend: true, barmode: "overlay" }),
    table(names.map(heading), dates.map((date) => names.map((name) => cell(name, date[name]))), { id: `ledger-table-${index}`, class: "totals" }),
    csvButton(`download-ledger-${index}`, "ledger.csv", [names, ...dates.map((date) => names.map((name) => date[name]))], "Download the ledger"),
  ];
  const cohort = `The ${percent(share, 0)} who ${age === null ? "never start their income" : `start their income at ${age}`}`;
  return all.length > 1 ? h("details", { class: "more", open: index === 0 }, h("summary", {}, cohort), content) : content;
}

function inputs() {
  if (form.values.behaviour !== "static") throw new RangeError("A ledger follows a static holder. Set the form's Behaviour to Static.");
  return { ...form.request, contract: onChosenSet(form.request.contract), scenarios: chosenSet(), show: [controls.read().show] };
}

async function work(request, run) {
  const answer = await compute("projection", request, run);
  const { size } = sizeOf(request);
  return [
    figures([["Net cost, as the mean of all the scenarios", signed(answer.net_cost, size), "ledger-net-cost"]]),
    remarks(answer.warnings, SET_FIELDS),
    answer.ledgers.map((each, index, all) => showLedger(each, index, all, size)),
  ];
}

export const ledger = {
  title: "Ledger",
  parts: [
    new Card("ledger", "Ledger", "Every date of the policy, for a holder who is still there.", {
      wide: true, controls: [setInUse(), controls.element], fields: [...SET_FIELDS, ...controls.fields], inputs, work,
    }),
  ],
};
