// The Data view: a curve, a mortality table or an improvement scale from a file.

import { onChange } from "../card.js";
import { chart, line } from "../charts.js";
import { button, h } from "../dom.js";
import { UPLOADED } from "../fields.js";
import { form } from "../form.js";
import { importer } from "../importer.js";

const AGE = { title: "Age (years)" };
const byAge = (firstAge, rates, scale, unit) => [line(rates.map((_, index) => firstAge + index), rates.map((rate) => scale * rate), { hovertemplate: `Age %{x}: %{y:.3f}${unit}<extra></extra>` })];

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
    plot: ({ mortality: { first_age, qx } }) => chart("Death probabilities by age", byAge(first_age, qx, 1000, "‰"), { x: AGE, y: { title: "Deaths per 1,000 (log scale)", type: "log", dtick: 1 } }),
  },
  improvement: {
    route: "improvement/import",
    title: "Your improvement scale",
    lead: "Such as Scale G2 or MP-2020. The form then asks for the table's year and the valuation date.",
    plot: ({ improvement: { first_age, first_year, rates } }) =>
      chart("Yearly improvement by age", byAge(first_age, rates.map((rate) => [rate].flat().at(-1)), 100, "%"), { x: AGE, y: { title: `Yearly fall in mortality (%)${first_year ? ", in the last year" : ""}` } }),
  },
};

function card([name, kind]) {
  const made = importer(name, kind, (answer, fileName) => {
    const use = () => form.set({ ...kind.settings, [name]: UPLOADED, [`${name}_data`]: JSON.stringify(answer[name]), [`${name}_file`]: fileName });
    return [button(`${name}-use`, "Price with it", () => made.element.ariaBusy === "true" || use(), "primary"), kind.plot(answer)];
  });
  const words = h("span");
  const loaded = h("div", { class: "controls" }, words, button(`${name}-unload`, "Take it out of the form", () => form.unload(name)));
  made.status.before(loaded);
  onChange(() => {
    loaded.hidden = !form.values[`${name}_data`];
    words.textContent = `The form has ${form.values[`${name}_file`] ?? "your file"}.`;
  });
  return made;
}

export const data = { title: "Data", parts: Object.entries(KINDS).map(card) };
