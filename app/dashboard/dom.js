// Building elements. Strings always become text nodes, so no user's text can turn into HTML.

// Without it, Excel reads UTF-8 as the machine's own code page.
export const BYTE_ORDER_MARK = "\ufeff";

export const byId = (id) => document.getElementById(id);

export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child !== undefined && child !== null && child !== false));
  return element;
}

export const button = (id, label, onclick, kind) => h("button", { id, type: "button", class: kind, onclick }, label);

export const options = (pairs) => pairs.map(([value, label]) => h("option", { value }, label));

export function select(attributes, pairs, value, set) {
  const element = h("select", { ...attributes, onchange: () => set(element.value) }, options(pairs));
  element.value = value ?? "";
  return element;
}

export const notices = (texts, kind = "") => texts.map((text) => h("p", { class: `notice ${kind}` }, text));

export const figures = (entries) =>
  h("dl", {}, entries.map(([label, text, id]) => h("div", {}, h("dt", {}, label), h("dd", { id }, text))));

export const table = (headings, rows, attributes = {}) =>
  h(
    "div",
    { class: "scrolls", tabindex: 0 },
    h(
      "table",
      attributes,
      h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text)))),
      h("tbody", {}, rows.map((row) => h("tr", {}, row.map((cell) => h("td", {}, cell))))),
    ),
  );

export function filePicker(id, prompt, onFiles, { multiple = false } = {}) {
  const input = h("input", { id, type: "file", multiple });
  const zone = h("label", { class: "drop" }, prompt, input);
  // Cleared first, so that choosing the same file after mending it counts as a change.
  input.addEventListener("click", () => (input.value = ""));
  input.addEventListener("change", () => input.files.length && onFiles([...input.files]));
  for (const name of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(name, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", name === "dragover");
      if (name !== "drop" || !event.dataTransfer.files.length) return;
      input.files = event.dataTransfer.files;
      onFiles([...input.files]);
    });
  }
  return zone;
}

export function save(name, parts) {
  const href = URL.createObjectURL(new Blob(parts));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// Text that a spreadsheet would run as a formula gets an apostrophe in front.
const csvCell = (cell) => (typeof cell === "string" ? `"${cell.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"` : (cell ?? ""));

export const csvButton = (id, name, rows, label = "Download the numbers") =>
  button(id, label, () => save(name, [BYTE_ORDER_MARK, ...rows.map((row) => `${row.map(csvCell).join(",")}\r\n`)]));
