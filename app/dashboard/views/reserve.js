// The Reserve view: the book's reserve on each scenario, and the means of the worst.

import { formOf } from "../api.js";
import { book, wholeSettings } from "../book.js";
import { onChange } from "../card.js";
import { COLOURS, bars, chart, marks } from "../charts.js";
import { Controls } from "../controls.js";
import { figures, h, notices } from "../dom.js";
import { fixed, rough } from "../format.js";
import { JobCard } from "../job-card.js";
import { numbers } from "../readers.js";
import { explain } from "../words.js";
import { SET_FIELDS, chosenSet, onChosenSet, setInUse } from "./scenarios.js";

// The book's own settings go before these.
const open = (name) => () => !book.state.settings[name];

const controls = new Controls([
  { name: "reserve-levels", path: "levels", when: open("levels"), label: "CTE levels", value: "70; 98", read: numbers },
  { name: "reserve-expense", path: "expenses.per_policy", when: open("expenses"), label: "Expenses a policy", unit: "/ yr", value: "100", amount: true },
  { name: "reserve-inflation", path: "expenses.inflation", when: open("expenses"), label: "Their inflation", unit: "%", value: "2.5" },
  { name: "reserve-share", path: "expenses.of_account", when: open("expenses"), label: "Expenses on the account", unit: "%", value: "0" },
  { name: "reserve-spread", path: "earned_spread", when: open("earned_spread"), label: "Spread over cash", unit: "%", value: "0" },
]);
const fields = [...SET_FIELDS, ...controls.fields];

const chosen = setInUse();
const given = h("p", { class: "help" }, "On the scenarios that the book's settings name.");
onChange(() => ([chosen.hidden, given.hidden] = [Boolean(book.state.settings.scenarios), !book.state.settings.scenarios]));

function inputs() {
  const { outputs, stresses, ...settings } = wholeSettings();
  const chosenHere = !settings.scenarios && { scenarios: chosenSet(), defaults: { ...settings.defaults, contract: onChosenSet(settings.defaults.contract) } };
  return { contents: book.state.contents, settings: { ...controls.read(), ...settings, ...chosenHere } };
}

async function shows(job, { signal }) {
  const { result } = job;
  const rest = [await card.failures(job, signal), card.downloads(job)];
  if (result.failed) return [notices([`${fixed(result.failed, 0)} of the policies could not be valued, so there is no reserve. Mend them first.`], "error"), rest];
  const levels = Object.entries(result.cte);
  const counts = { type: "histogram", x: result.scenario_reserves, nbinsx: 60, marker: { color: COLOURS.blue } };
  const flows = (key, name, colour) => bars(result.tail_cash_flows.map(({ year }) => year), result.tail_cash_flows.map((year) => year[key]), name, colour);
  return [
    figures([
      ...levels.map(([level, cte]) => [`CTE ${level}, ± ${rough(result.cte_standard_errors[level])}`, fixed(cte, 0), `cte-${level}`]),
      ["Cash surrender value", fixed(result.cash_surrender_value, 0)],
      ["Accounts", fixed(result.account_value, 0)],
    ]),
    notices(result.warnings),
    chart("The scenarios' reserves, with each CTE", [counts], {
      x: { title: "Reserve (currency)", nticks: 5 },
      y: { title: "Scenarios (log scale)", type: "log", dtick: 1 },
      ...marks(levels.map(([level, cte]) => [cte, `CTE ${level}`])),
    }),
    h("h3", {}, `Net outgo by year, in the scenarios of CTE ${levels[0][0]}`),
    chart("Net outgo by year", [flows("net_outgo", "Net outgo", COLOURS.orange)], { x: { title: "Projection year" }, y: { title: "Mean cash flow (currency)" } }),
    rest,
  ];
}

const card = new JobCard("reserve", "The stochastic reserve", "In the manner of VM-21, for the file and the settings under Book. No scenario's reserve is below the cash surrender value.", {
  kind: "reserve", start: ["run-reserve", "Work out the reserve"], waiting: "Load a book under Book, and work out its reserve.", noun: "rows",
  controls: [chosen, given, controls.element], inputs, shows,
  explains: (failure) => (fields.some(({ path }) => failure.document?.errors?.[0].field.startsWith(path)) ? explain(failure, fields) : [failure.message]),
  body: ({ settings }) => formOf([["file", book.attached("the file under Book")]], settings),
});

export const reserve = { title: "Reserve", parts: [card] };
