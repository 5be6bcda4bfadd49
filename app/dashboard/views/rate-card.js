// The Rate card view: the term that makes the net cost 0, by age at issue.

import { rowsOf } from "../api.js";
import { Controls } from "../controls.js";
import { csvButton, notices, table } from "../dom.js";
import { rider } from "../fields.js";
import { form } from "../form.js";
import { percent } from "../format.js";
import { JobCard } from "../job-card.js";
import { numbers } from "../readers.js";
import { remarks } from "../words.js";
import { rowError } from "./sensitivity.js";

const SEARCHES = {
  "contract.withdrawal_rate": { label: "Income rate", low: 0.01, high: 0.15 },
  "contract.fee": { label: "Fee", low: 0, high: 0.1 },
  "contract.roll_up_rate": { label: "Roll-up", low: 0, high: 0.15 },
};
const [AGE, START, JOINT] = ["issue_age", "income_start_age", "joint"].map((name) => `policyholder.${name}`);

const controls = new Controls([
  { name: "card-find", path: "find", when: rider, label: "Find the", value: "contract.withdrawal_rate", choices: Object.entries(SEARCHES).map(([field, { label }]) => [field, label]) },
  { name: "card-ages", path: "ages", label: "Ages at issue", unit: "years", wide: true, value: "55; 60; 65; 70; 75", read: numbers },
  { name: "card-waits", path: "waits", when: (v) => rider(v) && v.behaviour.startsWith("static"), label: "Income starts after", unit: "years", wide: true, value: "1; 5; 10", read: numbers },
  { name: "card-lives", path: "joint", when: rider, label: "Lives", value: "", json: true, choices: [["", "Single"], ["true", "Single and joint"]] },
]);

function inputs() {
  const { find = "contract.fee", ages, waits = [undefined], joint } = controls.read();
  const { state, policyholder: { income_start, income_start_age, joint: second, ...policyholder }, ...request } = form.request;
  const columns = (joint ? [false, true] : [false]).flatMap((both) => waits.map((wait) => ({ both, wait })));
  const cell = ({ both, wait }, age) => ({ [AGE]: age, ...(wait !== undefined && { [START]: age + wait }), ...(both && { [JOINT]: { issue_age: age, mortality: policyholder.mortality } }) });
  const { low, high } = SEARCHES[find];
  const cases = columns.flatMap((column) => ages.map((age) => cell(column, age)));
  return { request: { ...request, policyholder }, output: "solution", solve: { field: find, low, high }, axes: [{ cases }] };
}

// The table is made from the rows' own inputs, so that it is right for a job from any link.
async function shows({ id, result }, { signal }) {
  const rows = await rowsOf(id, "limit=10000", signal);
  const columnOf = ({ inputs: given }) => {
    const wait = typeof given[START] === "number" ? given[START] - given[AGE] : null;
    return `${given[JOINT] ? "Joint" : "Single"}${wait === null ? "" : `, after ${wait} ${wait === 1 ? "year" : "years"}`}`;
  };
  const [ages, columns] = [(row) => row.inputs[AGE], columnOf].map((key) => [...new Set(rows.map(key))]);
  const cells = (shown) => ages.map((age) => [age, ...columns.map((column) => shown(rows.find((row) => row.inputs[AGE] === age && columnOf(row) === column).solution))]);
  const failed = rows.filter((row) => row.error);
  return [
    table(["Age at issue", ...columns], cells((rate) => (rate === undefined ? "–" : percent(rate))), { id: "card-table", class: "totals" }),
    csvButton("download-card", "rate-card.csv", [["Age at issue", ...columns.map((column) => `${column} (%)`)], ...cells((rate) => rate && Number((100 * rate).toFixed(4)))], "Download the card"),
    notices(failed.length ? [`${failed.length} of the cells have no answer. ${rowError(failed[0])}`] : [], "error"),
    remarks(result.warnings.slice(0, 3)),
  ];
}

export const rateCard = {
  title: "Rate card",
  parts: [
    new JobCard("rate-card", "Rate card", "For new policies on the form's terms: the rate, or else the fee, at which the net cost is 0. Joint lives are of one age.", {
      kind: "sweep", start: ["make-card", "Make the card"], waiting: "Choose the ages, and make the card.", noun: "cells",
      controls: controls.element, fields: controls.fields, inputs, body: (body) => body, shows,
    }),
  ],
};
