// Building elements. Text only ever enters the page as text nodes, so nobody's words can become markup.

export function h(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const button = (label, onclick, attributes) => h("button", { type: "button", onclick, ...attributes }, label);

export const field = (label, control, hint) =>
  h("label", { class: "field" }, h("span", null, label), control, hint && h("small", null, hint));

export const options = (pairs, chosen) =>
  pairs.map(([value, label]) => h("option", { value, selected: value === chosen }, label ?? value));

export const select = (pairs, chosen, attributes) => h("select", attributes, options(pairs, chosen));

export const numberInput = (value, attributes) => h("input", { type: "number", step: "any", value, ...attributes });

export const checkbox = (label, checked, onchange) =>
  h("label", { class: "check" }, h("input", { type: "checkbox", checked, onchange }), label);

export const card = (title, ...children) => h("section", { class: "card" }, title && h("h2", null, title), children);

export const heading = (title, lead, ...actions) =>
  h(
    "div",
    { class: "heading" },
    h("div", null, h("h1", null, title), lead && h("p", null, lead)),
    h("div", { class: "row" }, actions),
  );

export const badge = (status, label = status) => h("span", { class: "badge", "data-status": status }, label);

/** On a phone each row becomes a block, whose cells carry their headings. */
export function table(header, rows, empty) {
  if (!rows.length) return h("p", { class: "empty" }, empty);
  const head = h(
    "tr",
    null,
    header.map((name) => h("th", { scope: "col" }, name)),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      null,
      row.map((cell, at) => h("td", { "data-label": header[at] }, h("div", null, cell))),
    ),
  );
  return h(
    "div",
    { class: "scroll" },
    h("table", { class: "records" }, h("thead", null, head), h("tbody", null, body)),
  );
}

/** What went wrong. A request that was merely abandoned shows nothing. */
export function problemOf(error) {
  if (error.name === "AbortError") return null;
  const errors = error.problem?.errors ?? [];
  const lines = errors.map(
    (each) => `${each.pointer.slice(1).replaceAll("/", " › ") || "The request"}: ${each.detail}`,
  );
  return h(
    "div",
    { class: "notice error", role: "alert" },
    (lines.length ? lines : [error.message]).map((line) => h("p", null, line)),
  );
}

export const warningsOf = (warnings) =>
  warnings.map((each) => h("div", { class: "notice", "data-code": each.code }, h("p", null, each.message)));

/** Puts new content in place, and keeps the keyboard on the control of the same `data-key`. */
export function refill(element, ...children) {
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  fill(element, ...children);
  if (key) [...element.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key)?.focus();
}

/** A click handler that shows its failure in `where`. */
export const attempt = (where, work) => async (event) => {
  const control = event?.currentTarget;
  if (control?.ariaBusy) return;
  if (control) control.ariaBusy = "true";
  fill(where);
  try {
    await work();
  } catch (error) {
    fill(where, problemOf(error));
  } finally {
    if (control) control.ariaBusy = null;
  }
};

export function download(name, content) {
  const address = URL.createObjectURL(content instanceof Blob ? content : new Blob([content]));
  h("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

/** Browsers have a clipboard only for https and localhost. Elsewhere the text is offered for copying by hand. */
export function copyButton(label, text) {
  return button(label, async ({ currentTarget }) => {
    try {
      await navigator.clipboard.writeText(text());
    } catch {
      return prompt("Copy this:", text());
    }
    currentTarget.textContent = "Copied";
    setTimeout(() => (currentTarget.textContent = label), 1500);
  });
}
