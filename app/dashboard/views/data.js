// The Data view: a curve or a mortality table from a file.

import { chart, line } from "../charts.js";
import { h } from "../dom.js";
import { UPLOADED } from "../fields.js";
import { importer } from "../importer.js";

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

function card(name, form) {
  const kind = KINDS[name];
  return importer(name, kind, (answer, fileName) => {
    const use = () => form.set({ ...kind.settings, [name]: UPLOADED, [`${name}_data`]: JSON.stringify(answer[name]), [`${name}_file`]: fileName });
    return [h("button", { id: `${name}-use`, type: "button", class: "primary", onclick: use }, "Price with it"), kind.plot(answer)];
  });
}

export const data = (form) => ({ title: "Data", elements: Object.keys(KINDS).map((name) => card(name, form)), following: [] });
