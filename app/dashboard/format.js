// Numbers and names as the page shows them.

export const fixed = (number, digits) =>
  (Math.abs(number) < 0.5 * 10 ** -digits ? 0 : number)
    .toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits })
    .replace("-", "−");

export const percent = (share, digits = 2) => `${fixed(100 * share, digits)}%`;

// Enough decimals for a tenth of a basis point of a policy's size, and never more than four.
export const amount = (number, size) => fixed(number, Math.min(Math.max(Math.ceil(4 - Math.log10(size)), 0), 4));

export const signed = (number, size) => {
  const text = amount(number, size);
  return number > 0 && /[1-9]/.test(text) ? `+${text}` : text;
};

export const rough = (number) => number.toLocaleString("en-US", { maximumSignificantDigits: 2 });

// One of the API's names, such as new_business, as a heading.
export const heading = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
