// The service's messages in the form's words: its labels for the API's names, and percent for decimals.

import { notices } from "./dom.js";
import { FIELDS, applies } from "./fields.js";
import { form } from "./form.js";

// These parts of a field in percent are plain numbers, such as the age of a band.
const NOT_PERCENT = /(age|year|moneyness)(\.\d+)?$/;
// Advice for callers of the API, which the page follows by itself or has no field for.
const ONLY_FOR_THE_API = /\/v1\/|\bdecimals?\b|steps_per_period|\bnumerics\.(paths|method|seed)|\bLeave the method\b/;
const REWORDED = [
  [/ \([^()]*%[^()]* is [^()]*\)/g, ""],
  [/ with the method "simulation"/g, ""],
  [/It was priced as given:.*?percentage\./, "It was priced as given."],
  [/They sum to (\S+)\. .*/, (_, sum) => `They sum to ${inPercent(sum)}. Make that 100%.`],
];

const inPercent = (text) => `${Number((100 * text).toPrecision(10))}%`.replace("-", "−");

const shownFields = (own) => [...FIELDS.filter((field) => applies(field, form.values)), ...own];

// The field that an error of the API is about, if the page has it.
export function fieldOf(path, own = []) {
  const within = (field) => field.owns?.test(path) || (!field.owns && `${path}.`.startsWith(`${field.path}.`));
  const fields = shownFields(own);
  return fields.findLast(within) ?? fields.find((field) => field.path?.startsWith(`${path}.`));
}

function labelOf(name, fields) {
  const field = [...fields, ...FIELDS].find(({ path }) => path === name || path?.endsWith(`.${name}`));
  const choice = [...fields, ...FIELDS].flatMap(({ choices = [] }) => choices).find(([value]) => value === name);
  return choice?.[1] ?? field?.label;
}

export function plain(message, own = []) {
  const fields = shownFields(own);
  const reworded = REWORDED.reduce((text, [pattern, replacement]) => text.replace(pattern, replacement), message);
  const sentences = reworded.split(/(?<=\.) (?=[A-Z\d-])/);
  const useful = sentences.filter((sentence, index) => !index || !ONLY_FOR_THE_API.test(sentence));
  return useful.join(" ").replace(/"([a-z_]+)"|\b[a-z]+(?:[._][a-z]+)+\b/g, (whole, quoted) => {
    const label = labelOf(quoted ?? whole, fields);
    return label ? `“${label}”` : whole;
  });
}

// One of the API's errors, for the place beside its field.
export function besideField(field, error, own = []) {
  if (field?.unit !== "%" || NOT_PERCENT.test(error.field)) return plain(error.message, own);
  const range = /^Must be (from|over) (\S+) (to|and at most) (\S+?)\.( |$)/.exec(error.message);
  if (range) return `Must be ${range[1]} ${inPercent(range[2])} ${range[3]} ${inPercent(range[4])}.`;
  return plain(error.message.replace(/is (\S+) as a decimal/, (_, rate) => `is ${inPercent(rate)}`), own);
}

// The sentences that say why some work failed.
export function explain(failure, own = []) {
  const errors = failure.document?.errors ?? [];
  if (!errors.length) return [plain(failure.message, own)];
  return errors.map((error) => {
    const field = fieldOf(error.field.replace(/^request\./, ""), own);
    return `${field ? `${field.label}: ` : ""}${besideField(field, error, own)}`;
  });
}

// A book's columns and settings go by the API's own names.
export const asGiven = (failure) => [failure.message];

export const remarks = (warnings, own = []) => notices(warnings.map((warning) => plain(warning, own)));
