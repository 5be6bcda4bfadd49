// A card that reads files through an import route, and asks what they leave open.

import { call, formOf } from "./api.js";
import { Card, changed } from "./card.js";
import { button, filePicker, h, notices, select } from "./dom.js";
import { heading } from "./format.js";
import { number } from "./readers.js";
import { asGiven } from "./words.js";

const IN_PERCENT = ["cash_flat"];
let schema;

// A route's choices, from the service's own description of them. So each can be made on the page.
async function choicesOf(route) {
  schema ??= await fetch("openapi.json").then((response) => response.json()).catch(() => undefined);
  const resolved = (part) => (part.$ref ? schema.components.schemas[part.$ref.split("/").at(-1)] : part);
  const form = schema ? resolved(schema.paths[`/v1/${route}`].post.requestBody.content["multipart/form-data"].schema).properties : {};
  return Object.entries(form).filter(([name]) => name !== "file").map(([name, choice]) => {
    const { enum: values, format } = resolved(choice.anyOf?.[0] ?? choice);
    return { name, options: values?.map(String), type: format === "date" ? "date" : "text", help: choice.description };
  });
}

// `show` gets the answer, the files' names and the card's run, and returns what goes above the notes.
// `onClear` is called whenever the answer before no longer holds.
export function importer(name, { route, title, lead, multiple = false, wide = false }, show, onClear = () => {}) {
  let [files, loads, choices] = [[], 0, []];
  const answers = new Map();
  // The options of each question, in the order in which the service asked.
  const asked = new Map();
  const questions = h("div", { class: "controls" });
  const others = h("div", { class: "controls" });
  const more = h("details", { class: "more", hidden: true }, h("summary", {}, "Say more about the file"), others);
  const prompt = `Drop ${multiple ? "CSV, Excel, Parquet or zip files" : "a CSV, text, Excel or XML file"} here`;
  const picker = filePicker(`${name}-file`, prompt, load, { multiple });
  const remove = button(`${name}-remove`, "Remove the file", () => [(picker.querySelector("input").value = ""), load([])]);
  const card = new Card(`${name}-import`, title, lead, { wide, runs: "asked", inputs: () => [loads, ...answers], work: read, explains: asGiven, controls: [picker, questions, more] });

  function load(chosen) {
    [files, loads] = [chosen, loads + 1];
    answers.clear();
    asked.clear();
    reread();
  }

  function reread() {
    onClear();
    showChoices();
    if (files.length) card.run();
    else card.empty("No file yet.");
    changed();
  }

  function answer(field, text) {
    const later = [...asked.keys()];
    for (const other of later.includes(field) ? later.slice(later.indexOf(field) + 1) : []) [asked, answers].forEach((map) => map.delete(other));
    if (text) answers.set(field, text);
    else answers.delete(field);
    reread();
  }

  function control({ name: field, options, type, help }) {
    const attributes = { id: `${name}-choice-${field}`, title: help };
    const offered = asked.get(field) ?? options;
    const entry = offered
      ? select(attributes, [["", "Choose…"], ...offered.map((value) => [value, options?.includes(value) ? value.replaceAll("_", " ") : value])], answers.get(field), (text) => answer(field, text))
      : h("input", { ...attributes, type, value: answers.get(field), onchange: ({ target }) => answer(field, target.value.trim()) });
    return h("label", {}, heading(field) + (IN_PERCENT.includes(field) ? " (%)" : ""), entry);
  }

  function showChoices() {
    const focused = document.activeElement?.id;
    questions.replaceChildren(...[...asked.keys()].map((field) => control(choices.find((choice) => choice.name === field))), ...(files.length ? [remove] : []));
    others.replaceChildren(...choices.filter((choice) => !asked.has(choice.name)).map(control));
    more.hidden = !files.length;
    if (focused?.startsWith(`${name}-choice-`)) document.getElementById(focused)?.focus();
  }

  async function read([, ...given], run) {
    const sent = given.map(([field, text]) => [field, IN_PERCENT.includes(field) ? String(number(text, { unit: "%" })) : text]);
    const names = files.map((file) => file.name).join(", ");
    const found = await call(route, formOf(files.map((file) => ["file", file]), Object.fromEntries(sent)), run.signal).catch((error) => error);
    choices = await choicesOf(route);
    run.signal.throwIfAborted();
    const open = found.document?.errors?.[0];
    const asks = choices.some((choice) => choice.name === open?.field) && !answers.has(open.field);
    if (asks) asked.set(open.field, open.options?.map(String));
    showChoices();
    if (asks) return notices([`${open.message.split(" Set ")[0]} Answer above.`]);
    if (found instanceof Error) throw found;
    const content = show(found, names, run);
    changed();
    return [content, notices(found.warnings), h("ul", {}, [`From ${names}.`, ...found.notes].map((note) => h("li", {}, note)))];
  }

  card.empty("No file yet.");
  return Object.assign(card, { clear: () => remove.click() });
}
