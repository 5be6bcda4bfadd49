// The Data view: a curve or a mortality table from a file.

import { call } from "../api.js";
import { Card } from "../card.js";
import { chart, line } from "../charts.js";
import { filePicker, h, notices, options } from "../dom.js";
import { UPLOADED } from "../request.js";

const KINDS = {
  curve: {
    route: "curves/import",
    title: "Your curve",
    lead: "From a central bank, the US Treasury or EIOPA, or a plain table of tenors and rates.",
    settings: { rates: "hull_white" },
    plot: ({ preview }) =>
      chart("Zero rates by tenor", [line(preview.map((point) => point.tenor), preview.map((point) => 100 * point.zero_rate), { hovertemplate: "%{x} years: %{y:.3f}%<extra></extra>" })], {
        x: { title: "Tenor (years)" },
        y: { title: "Zero rate (%, continuous)" },
      }),
  },
  mortality: {
    route: "mortality/import",
    title: "Your mortality table",
    lead: "From an actuarial society or a statistics office, or a plain table of ages and qx.",
    settings: {},
    plot: ({ mortality: { first_age, qx } }) =>
      chart("Death probabilities by age", [line(qx.map((_, index) => first_age + index), qx.map((rate) => 1000 * rate), { hovertemplate: "Age %{x}: %{y:.3f}‰<extra></extra>" })], {
        x: { title: "Age (years)" },
        y: { title: "Deaths per 1,000 (log scale)", type: "log", dtick: 1 },
      }),
  },
};

function importer(name, form) {
  const kind = KINDS[name];
  let file = null;
  // Each open choice, in the order in which the service asked for it.
  let choices = [];
  const questions = h("div", { class: "controls" });
  const picker = filePicker(`${name}-file`, "Drop a CSV, text, Excel or XML file here", (chosen) => {
    [file, choices] = [chosen, []];
    questions.replaceChildren();
    card.load(read);
  });
  const card = new Card(`${name}-import`, kind.title, kind.lead, { controls: [picker, questions] });

  function ask({ field, options: found }) {
    const depth = choices.length;
    const select = h("select", { id: `${name}-choice-${field}` }, options([["", "Choose…"], ...found.map((own) => [own, own.replace(/^(per|basis|issue|attained)_/, "$1 ")])]));
    const label = h("label", {}, field[0].toUpperCase() + field.slice(1).replace("_", " "), select);
    select.addEventListener("change", () => {
      while (label.nextSibling) label.nextSibling.remove();
      if (!select.value) label.remove();
      choices = [...choices.slice(0, depth), ...(select.value ? [[field, select.value]] : [])];
      card.load(read);
    });
    questions.append(label);
  }

  async function read(signal) {
    const body = new FormData();
    for (const [field, value] of [["file", file], ...choices]) body.append(field, value);
    try {
      const answer = await call(kind.route, body, signal);
      const use = () => form.set({ ...kind.settings, [name]: UPLOADED, [`${name}_data`]: JSON.stringify(answer[name]) });
      return [
        h("button", { id: `${name}-use`, type: "button", class: "primary", onclick: use }, "Price with it"),
        ...notices(answer.warnings),
        kind.plot(answer),
        h("ul", {}, [`From ${file.name}.`, ...answer.notes].map((note) => h("li", {}, note))),
      ];
    } catch (error) {
      const open = error.document?.errors?.[0];
      if (!open?.options) throw error;
      ask(open);
      return notices([`${open.message.split(" Set ")[0]} Choose above.`]);
    }
  }

  card.empty("No file yet.");
  return card.element;
}

export const data = (form) => ({ title: "Data", elements: Object.keys(KINDS).map((name) => importer(name, form)), following: [] });
