// From what the form holds to a pricing request.

import { FIELDS, UPLOADED, applies, curveOf, rider } from "./fields.js";

export function parseNumber(text, field) {
  let plain = text.replace(/[\s'’]/g, "").replace("−", "-");
  if (field.unit === "%") plain = plain.replace(/%$/, "");
  const grouped = /^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(plain);
  plain = field.amount && grouped ? plain.replaceAll(",", "") : plain.replace(",", ".");
  if (!/^[+-]?(\d+\.?\d*|\.\d+)$/.test(plain)) throw new RangeError(`Enter a number, such as ${field.value || 5}.`);
  // Moving the point in the text keeps 1.1% from becoming 0.011000000000000001.
  return Number(field.unit === "%" ? `${plain}e-2` : plain);
}

function parse(field, values) {
  const text = values[field.name].trim();
  const parts = text.split(";").filter((part) => part.trim());
  if (field.named) {
    if (text === UPLOADED) return JSON.parse(values[`${field.name}_data`] ?? "");
    // Only a curve's contents can be extended, and not its name.
    if (field.name === "curve" && values.curve_end !== "none" && curveOf(values)?.tenors) return { ...curveOf(values) };
    return text === "none" ? undefined : text === "flat" ? { type: "flat" } : { type: "named", name: text };
  }
  if (field.choices) return field.numeric ? Number(text) : text;
  if (field.optional && !text) return undefined;
  if (field.switches) {
    if (parts.length !== 2) throw new RangeError("Give two rates, such as 0.1; 0.4.");
    return [[0, parseNumber(parts[0], field)], [parseNumber(parts[1], field), 0]];
  }
  if (field.bands && text.includes(":")) {
    return parts.map((part) => {
      const pair = part.split(":");
      if (pair.length !== 2) throw new RangeError("Write each band as age: rate, such as 65: 5.");
      return { from_age: parseNumber(pair[0], { value: 65 }), rate: parseNumber(pair[1], field) };
    });
  }
  if (field.tiers) {
    return parts.map((part) => {
      const pair = part.split(":");
      if (pair.length !== 2) throw new RangeError("Write each tier as account: fee, such as 120: 0.5.");
      return { from_ratio: parseNumber(pair[0], field), fee: parseNumber(pair[1], field) };
    });
  }
  return field.list && parts.length > 1 ? parts.map((part) => parseNumber(part, field)) : parseNumber(text, field);
}

// The request, and the entries that could not be read, in the form of the API's own errors.
export function buildRequest(values) {
  const request = rider(values) ? { contract: { type: "rider" } } : {};
  const errors = [];
  for (const field of FIELDS.filter((own) => own.path && applies(own, values))) {
    try {
      const value = parse(field, values);
      const names = field.path.split(".");
      const last = names.pop();
      if (value !== undefined) names.reduce((parent, name) => (parent[name] ??= {}), request)[last] = value;
    } catch (error) {
      errors.push({ field: field.path, message: error instanceof RangeError ? error.message : "Load the file again under Data." });
    }
  }
  return { request, errors };
}

export const isRider = (request) => request.contract.type === "rider";

// The same policy with its amounts spelled out, so that the account can be moved alone.
export function withState(request) {
  const { premium } = request.contract;
  const extras = isRider(request) ? { roll_up_base: premium, death_benefit_base: premium, remaining_balance: premium } : {};
  return { ...request, state: request.state ?? { years_elapsed: 0, account_value: premium, benefit_base: premium, ...extras } };
}

// What the value is compared with: the premium, or in force the account.
export const par = (request) =>
  request.state ? { amount: request.state.account_value, name: "account" } : { amount: request.contract.premium, name: "premium" };
