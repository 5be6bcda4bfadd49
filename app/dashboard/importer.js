// A card that reads a file through an import route, and asks what the file leaves open.

import { call } from "./api.js";
import { Card } from "./card.js";
import { filePicker, h, notices, options } from "./dom.js";

// These are asked for without options.
const TYPED = { spot: "text", valuation_date: "date" };

// `show` gets the answer and the file's name, and returns what goes above the notes.
export function importer(name, { route, title, lead }, show, onFile = () => {}) {
  let file = null;
  // Each open choice, in the order in which the service asked for it.
  let choices = [];
  const questions = h("div", { class: "controls" });
  const picker = filePicker(`${name}-file`, "Drop a CSV, text, Excel or XML file here", (chosen) => {
    [file, choices] = [chosen, []];
    questions.replaceChildren();
    card.load(read);
  });
  const card = new Card(`${name}-import`, title, lead, { controls: [picker, questions] });

  function ask({ field, options: found }) {
    const depth = choices.length;
    const id = `${name}-choice-${field}`;
    const worded = (own) => [own, own.replace(/^(per|basis|issue|attained)_/, "$1 ")];
    const entry = found ? h("select", { id }, options([["", "Choose…"], ...found.map(worded)])) : h("input", { id, type: TYPED[field] });
    const label = h("label", {}, field[0].toUpperCase() + field.slice(1).replace("_", " "), entry);
    entry.addEventListener("change", () => {
      while (label.nextSibling) label.nextSibling.remove();
      if (!entry.value) label.remove();
      choices = [...choices.slice(0, depth), ...(entry.value ? [[field, entry.value]] : [])];
      card.load(read);
    });
    questions.append(label);
  }

  async function read(signal) {
    onFile();
    const body = new FormData();
    for (const [field, value] of [["file", file], ...choices]) body.append(field, value);
    try {
      const answer = await call(route, body, signal);
      return [...show(answer, file.name), notices(answer.warnings), h("ul", {}, [`From ${file.name}.`, ...answer.notes].map((note) => h("li", {}, note)))];
    } catch (error) {
      const open = error.document?.errors?.[0];
      if (!(open?.options || open?.field in TYPED) || choices.some(([field]) => field === open.field)) throw error;
      ask(open);
      return notices([`${open.message.split(" Set ")[0]} Answer above.`]);
    }
  }

  card.empty("No file yet.");
  return card.element;
}
