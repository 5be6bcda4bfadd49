// From the text of a field to its value. Text that could mean two things is refused.

const GROUPED = /^[1-9]\d{0,2}([,'’\s])\d{3}(\1\d{3})*(\.\d*)?$/;

export function number(text, { unit, amount, value }) {
  let plain = text.trim().replace("−", "-");
  if (unit === "%") plain = plain.replace(/\s*%$/, "");
  if (amount && /^[1-9]\d{0,2}\.\d{3}$|,\d{3}/.test(plain) && !GROUPED.test(plain)) {
    throw new RangeError("This could have decimals or thousands. Write it as 100,000 or 100000.50.");
  }
  plain = amount && GROUPED.test(plain) ? plain.replace(/[,'’\s]/g, "") : plain.replace(",", ".");
  if (!/^[+-]?(\d+\.?\d*|\.\d+)$/.test(plain)) throw new RangeError(`Enter a number, such as ${/^-?[\d.,]+(?=;|$)/.exec(value ?? "")?.[0] ?? 5}.`);
  // Moving the point in the text keeps 1.1% from becoming 0.011000000000000001.
  return Number(unit === "%" ? `${plain}e-2` : plain);
}

const parts = (text) => text.replace(/;\s*$/, "").split(";");

export const numbers = (text, field) => parts(text).map((part) => number(part, field));

export const numberOrList = (text, field) => (parts(text).length > 1 ? numbers(text, field) : number(parts(text)[0], field));

// Entries such as 65: 5, as the texts on both sides of each colon.
function entries(text, example) {
  const found = parts(text).map((part) => part.split(":").map((side) => side.trim()));
  if (found.some((sides) => sides.length !== 2 || !sides[0])) throw new RangeError(`Write it as ${example}.`);
  return found;
}

// A list of objects, each with two numbers. The first is in the field's unit only if `both` are.
export const pairs = (first, second, example, { both = false } = {}) => (text, field) =>
  entries(text, example).map(([left, right]) => ({ [first]: number(left, both ? field : {}), [second]: number(right, field) }));

function named(found) {
  if (new Set(found.map(([name]) => name)).size < found.length) throw new RangeError("A name stands twice. Give each once.");
  return Object.fromEntries(found);
}

// An object by name. `shape` makes each entry from its number.
export const byName = (example, shape = (figure) => figure) => (text, field) =>
  named(entries(text, example).map(([name, figure]) => [name, shape(number(figure, field))]));

export const numberOr = (reader) => (text, field) => (text.includes(":") ? reader : number)(text, field);

export function fundMixes(text, field) {
  const example = "growth: large 70 + small 30; income: bonds 100";
  const weight = (part) => {
    const [, index, share] = /^(.+?)\s+(\S+)$/.exec(part.trim()) ?? [];
    if (!index) throw new RangeError(`Write it as ${example}.`);
    return [index, number(share, field)];
  };
  return named(entries(text, example).map(([name, mix]) => [name, { weights: named(mix.split("+").map(weight)) }]));
}

// The matrix of the indices' correlations, from those above its diagonal.
export function correlations(text, field, values) {
  const [given, size] = [numbers(text, field), parts(values.indices).length];
  const wanted = (size * (size - 1)) / 2;
  if (given.length !== wanted) throw new RangeError(`Give ${wanted}: one for each pair of the ${size} indices.`);
  const matrix = Array.from({ length: size }, () => Array(size).fill(1));
  matrix.forEach((row, one) => row.forEach((_, other) => other > one && (row[other] = matrix[other][one] = given.shift())));
  return matrix;
}

export function switchRates(text, field) {
  const rates = numbers(text, field);
  if (rates.length !== 2) throw new RangeError("Give two rates, such as 0.1; 0.4.");
  return [[0, rates[0]], [rates[1], 0]];
}

export function readField(field, values) {
  const text = values[field.name].trim();
  if (!text && (field.optional || field.choices)) return undefined;
  if (field.read) return field.read(text, field, values);
  if (field.choices) return field.json ? JSON.parse(text) : text;
  return field.date ? text : number(text, field);
}
