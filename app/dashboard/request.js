// From what some fields hold to a request.

import { FIELDS, applies, presetValues, rider } from "./fields.js";
import { readField } from "./readers.js";

const isObject = (value) => value?.constructor === Object;
const WHOLE = ["allocation", "fund_values", "weights"];

// One document laid over another, as the command does with a second file of settings.
export function merged(under, over) {
  if (!isObject(under) || !isObject(over)) return over;
  if (["type", "model"].some((tag) => tag in over && tag in under && over[tag] !== under[tag])) return over;
  const whole = "index_correlations" in over && "indices" in over ? [...WHOLE, "indices"] : WHOLE;
  return { ...under, ...Object.fromEntries(Object.entries(over).map(([name, value]) => [name, whole.includes(name) ? value : merged(under[name], value)])) };
}

export const at = (path, value) => path.split(".").reduceRight((inner, name) => ({ [name]: inner }), value);

// The document that some fields describe, and an error for each that cannot be read. Such a field
// takes its usual value, so that the service can still find the faults of the others.
export function readFields(fields, values, usual) {
  let document = {};
  const errors = [];
  for (const field of fields.filter((each) => each.path && applies(each, values))) {
    for (const source of [values, usual]) {
      try {
        const value = readField(field, source);
        if (value !== undefined) document = merged(document, at(field.path, value));
        break;
      } catch (error) {
        if (source === values) errors.push({ input: field, message: error instanceof RangeError ? error.message : "Choose it again." });
      }
    }
  }
  return { document, errors };
}

export function buildRequest(values) {
  const { document: request, errors } = readFields(FIELDS, values, presetValues(values.product));
  if (rider(values)) request.contract = { type: "rider", ...request.contract };
  const { joint, mortality } = request.policyholder ?? {};
  if (joint) joint.mortality = mortality;
  return { request, errors };
}

export const isRider = (request) => request.contract.type === "rider";

// The same policy with its amounts spelled out, so that the account can be moved alone.
export function withState(request) {
  const { premium } = request.contract;
  const extras = isRider(request) ? { roll_up_base: premium, death_benefit_base: premium, remaining_balance: premium } : {};
  return { ...request, state: request.state ?? { years_elapsed: 0, account_value: premium, benefit_base: premium, ...extras } };
}

export const accountOf = (request) => withState(request).state.account_value;

// What amounts are measured against: the premium, or in force the larger of the account and the base.
export function sizeOf({ contract, state }) {
  if (!state || !(state.account_value || state.benefit_base)) return { size: contract.premium, name: "premium" };
  return state.account_value > state.benefit_base ? { size: state.account_value, name: "account" } : { size: state.benefit_base, name: "benefit base" };
}
