// The Movement view: why a book's figure moved between two dates.

import { formOf } from "../api.js";
import { Book, OF_A_RESERVE, book, bookSettings, only, settingsEditor } from "../book.js";
import { onChange } from "../card.js";
import { chart, waterfall } from "../charts.js";
import { Controls } from "../controls.js";
import { figures, filePicker, h, notices, table } from "../dom.js";
import { fixed, heading, signed } from "../format.js";
import { JobCard } from "../job-card.js";
import { merged } from "../request.js";
import { asGiven } from "../words.js";

const FIGURES = { net_cost: "Net cost", mrb: "Market risk benefit" };
const closing = new Book("closing");
const controls = new Controls([{ name: "movement-of", path: "output", label: "Explain the", value: "net_cost", choices: Object.entries(FIGURES) }]);
const date = h("input", { id: "closing-date", type: "date", onchange: () => closing.change({ valuation_date: date.value || undefined }) });
onChange(() => document.activeElement === date || (date.value = closing.state.settings.valuation_date ?? ""));

function inputs() {
  const opening = bookSettings();
  const later = only(JSON.parse(JSON.stringify(closing.state.settings)), OF_A_RESERVE, false);
  return { contents: [book.state.contents, closing.state.contents], fields: { ...controls.read(), opening_settings: opening, closing_settings: merged(opening, later) } };
}

async function shows(job, { signal }) {
  const { steps, steps_by_product: products, output, succeeded, failed, warnings } = job.result;
  const rest = [await card.failures(job, signal), card.downloads(job)];
  if (!succeeded) return [notices(["No policy could be valued in every step, so there is no movement."], "error"), rest];
  const amountOf = ({ name, change, total }) => (["opening", "closing"].includes(name) ? total : change);
  const text = (step) => (["opening", "closing"].includes(step.name) ? fixed(step.total, 0) : signed(step.change, 1e6));
  const moving = steps.filter((step, index) => step.change || index === 0 || index === steps.length - 1);
  const columns = [["All", steps], ...Object.entries(products)];
  return [
    figures([
      ["Opening", fixed(steps[0].total, 0), "movement-opening"],
      ["Closing", fixed(steps.at(-1).total, 0), "movement-closing"],
      ["Policies left out", fixed(failed, 0)],
    ]),
    notices(warnings),
    chart("From the opening figure to the closing one", [waterfall(moving.map(({ name }) => heading(name)), moving.map(amountOf), moving.map(text))], {
      x: {}, y: { title: `${FIGURES[output]} (currency)` }, tall: true, margin: { l: 8, r: 8, t: 22, b: 8 },
    }),
    table(["Step", ...columns.map(([code]) => code)], steps.map(({ name }, index) => [heading(name), ...columns.map(([, own]) => text(own[index]))]), { id: "movement-steps", class: "totals" }),
    rest,
  ];
}

const card = new JobCard("movement", "Why it moved", "One input changes in each step. Policies are matched by their id.", {
  kind: "movement", start: ["run-movement", "Explain the movement"], waiting: "Load both books, and explain the movement.", noun: "rows",
  controls: controls.element, inputs, shows, explains: asGiven,
  body: ({ fields }) => formOf([["opening", book.attached("the opening file under Book")], ["closing", closing.attached("the closing file")]], fields),
});

const section = (title, lead, ...content) => h("section", { class: "card" }, h("h2", {}, title), h("p", { class: "lead" }, lead), content);

export const movement = {
  title: "Movement",
  parts: [
    section(
      "The closing book",
      "The opening one is the file under Book. This one has the same columns.",
      filePicker("closing-file", "Drop the file at the period's end here", ([file]) => closing.load(file)),
      h("div", { class: "controls" }, h("label", {}, "Its valuation date", date)),
    ),
    section("What else changed", "Such as the market. These settings are laid over the opening book's.", settingsEditor("closing-settings", () => closing.state.settings, (settings) => closing.set({ settings }))),
    card,
  ],
};
