// From what the form holds to a pricing request.

import { FIELDS, applies } from "./fields.js";

export const UPLOADED = "(uploaded)";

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
    return text === "none" ? undefined : text === "flat" ? { type: "flat" } : { type: "named", name: text };
  }
  if (field.choices) return field.numeric ? Number(text) : text;
  if (field.optional && !text) return undefined;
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
  const request = {};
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

// What the value is compared with: the premium, or in force the account.
export const par = (request) =>
  request.state ? { amount: request.state.account_value, name: "account" } : { amount: request.contract.premium, name: "premium" };
