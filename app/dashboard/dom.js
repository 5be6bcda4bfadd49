// Building elements. Strings always become text nodes, so no user's text can turn into HTML.

export const byId = (id) => document.getElementById(id);

export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child !== undefined && child !== false));
  return element;
}

export const options = (pairs) => pairs.map(([value, label]) => h("option", { value }, label));

export const notices = (texts, kind = "") => texts.map((text) => h("p", { class: `notice ${kind}` }, text));

export const figures = (entries) =>
  h("dl", {}, entries.map(([label, text, id]) => h("div", {}, h("dt", {}, label), h("dd", { id }, text))));

export const table = (headings, rows, attributes = {}) =>
  h(
    "table",
    attributes,
    h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text)))),
    h("tbody", {}, rows.map((row) => h("tr", {}, row.map((cell) => h("td", {}, cell))))),
  );

export function filePicker(id, prompt, onFile) {
  const input = h("input", { id, type: "file" });
  const zone = h("label", { class: "drop" }, prompt, input);
  // Cleared first, so that choosing the same file after mending it counts as a change.
  input.addEventListener("click", () => (input.value = ""));
  input.addEventListener("change", () => input.files.length && onFile(input.files[0]));
  for (const name of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(name, (event) => {
      event.preventDefault();
      zone.classList.toggle("over", name === "dragover");
      if (name !== "drop" || !event.dataTransfer.files.length) return;
      input.files = event.dataTransfer.files;
      onFile(input.files[0]);
    });
  }
  return zone;
}

export function save(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
