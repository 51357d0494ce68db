// The table of a fit's values: which are free, their first guesses and their bounds.

import { checkbox, h, numberInput } from "../common/dom.js";

const HEADER = ["Fit this", "Value or first guess", "Lowest", "Highest"];

export const numberIn = (input) => (Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : null);

/** It changes the values in place, and calls `edited` with each that it changes. */
export function valuesTable(values, edited) {
  function row(value) {
    const [guess, ...bounds] = Object.entries({ guess: "value", lower: "lower bound", upper: "upper bound" }).map(
      ([key, label]) => {
        const input = numberInput(value[key], {
          "aria-label": `${value.name}, ${label}`,
          disabled: key !== "guess" && !value.isFree,
        });
        input.addEventListener("input", () => edited(Object.assign(value, { [key]: numberIn(input) })));
        return input;
      },
    );
    const isFree = checkbox(value.name, value.isFree, ({ target }) => {
      for (const bound of bounds) bound.disabled = !target.checked;
      edited(Object.assign(value, { isFree: target.checked }));
    });
    return h(
      "tr",
      null,
      [isFree, guess, ...bounds].map((cell) => h("td", null, cell)),
    );
  }

  const header = h(
    "tr",
    null,
    HEADER.map((name) => h("th", { scope: "col" }, name)),
  );
  return h("table", { class: "free" }, h("thead", null, header), h("tbody", null, values.map(row)));
}
