// The box for equations. A copy of the text lies behind it, and carries the mark of a mistake.

import { button, fill, h } from "../common/dom.js";
import { NotationError, located, read, valueText, written } from "./notation.js";

/** `onChange` gets the scenario's fields, or null while the lines cannot be sorted into them. */
export function editor(onChange) {
  const backdrop = h("pre", { "aria-hidden": "true" });
  const attributes = {
    "aria-label": "Equations",
    "aria-describedby": "equation-mistake",
    autocapitalize: "off",
    spellcheck: "false",
  };
  const input = h("textarea", { ...attributes, oninput: typed });
  const message = h("div", { id: "equation-mistake", "aria-live": "polite" });
  const help = h(
    "small",
    null,
    "S' = … is an equation, S(0) = … a first value, and name = … a parameter or a definition. # starts a comment.",
  );

  function typed() {
    try {
      const { fields } = read(input.value);
      fill(backdrop, `${input.value}\n`);
      onChange(fields);
    } catch (error) {
      if (!(error instanceof NotationError)) throw error;
      mark(error);
      onChange(null);
    }
  }

  function mark(mistake) {
    input.ariaInvalid = mistake ? "true" : null;
    fill(backdrop, `${input.value}\n`);
    fill(message);
    if (!mistake) return;
    const lines = input.value.split("\n");
    const start = lines.slice(0, mistake.line).reduce((sum, line) => sum + line.length + 1, mistake.column);
    const [word] = lines[mistake.line].slice(mistake.column).match(/^([\p{L}\p{N}_.]+|.?)/u);
    fill(
      backdrop,
      input.value.slice(0, start),
      h("mark", null, word || " "),
      `${input.value.slice(start + word.length)}\n`,
    );
    const add = () => {
      input.value = `${input.value.trimEnd()}\n${word} = 1\n`;
      input.focus();
      typed();
    };
    const offer = mistake.message.startsWith("There is no parameter") && button(`Add ${word} as a parameter`, add);
    fill(
      message,
      h("div", { class: "notice error" }, h("p", null, `Line ${mistake.line + 1}: ${mistake.message}`), offer),
    );
  }

  return {
    element: h("div", { class: "stack" }, h("div", { class: "editor" }, backdrop, input), message, help),
    value: () => input.value,
    /** `lines` are the user's own, which may be ahead of the scenario. */
    load(scenario, lines) {
      input.value = lines ?? written(scenario);
      mark(null);
      if (lines) typed();
    },
    /** After a slider has moved. Only that value is rewritten, so the user's layout and comments stay. */
    rewrite(part, name, value) {
      const { line, column } = read(input.value).places.get(`/${part}/${name}`);
      const lines = input.value.split("\n");
      lines[line] = lines[line].slice(0, column) + valueText(value) + (lines[line].match(/\s*#.*/)?.[0] ?? "");
      input.value = lines.join("\n");
      fill(backdrop, `${input.value}\n`);
    },
    /** Marks the first of the service's mistakes that lies in the text, and returns whether one does. */
    showMistakes(mistakes) {
      const first = mistakes.map((each) => located(each, input.value)).find(Boolean);
      mark(first);
      return Boolean(first);
    },
  };
}
