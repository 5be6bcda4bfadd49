// Numbers as the page shows them.

export const fixed = (number, digits) =>
  (Math.abs(number) < 0.5 * 10 ** -digits ? 0 : number)
    .toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits })
    .replace("-", "−");

export const percent = (share, digits = 2) => `${fixed(100 * share, digits)}%`;

// Enough decimals for a hundredth of a basis point of the premium, and never more than four.
export const amount = (number, premium) =>
  fixed(number, Math.min(Math.max(5 - Math.floor(Math.log10(premium)), 0), 4));

export const signed = (number, premium) => {
  const text = amount(number, premium);
  return number > 0 && /[1-9]/.test(text) ? `+${text}` : text;
};

export const rough = (number) => number.toLocaleString("en-US", { maximumSignificantDigits: 2 });
