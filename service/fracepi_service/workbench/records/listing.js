// A page of records that keeps itself up to date.

import { following, get } from "../common/api.js";
import { attempt, button, fill, h, problemOf, refill } from "../common/dom.js";

const EVERY_MILLISECONDS = 2000;

/** `draw` makes the content from the answer. It gets `action`, which makes a button that does something and refreshes. */
export function listing(first, draw, signal) {
  const [content, trouble, refusal] = [h("div", { class: "stack" }), h("div"), h("div")];
  let [path, shown] = [first, null];

  const action = (label, key, work) =>
    button(
      label,
      attempt(refusal, () => Promise.resolve(work()).then(refresh)),
      { "data-key": `${label} ${key}` },
    );
  const turn = (label, to) => action(label, "page", () => (path = to));

  const refresh = following(
    async (signal) => {
      try {
        const page = await get(path, signal);
        fill(trouble);
        if (shown === (shown = JSON.stringify(page))) return;
        const turns = [path !== first && turn("First page", first), page.next && turn("Next page", page.next)];
        refill(content, draw(page, action), h("div", { class: "row" }, turns));
      } catch (error) {
        fill(trouble, problemOf(error));
      }
    },
    signal,
    30_000,
  );

  const timer = setInterval(() => document.hidden || refresh(), EVERY_MILLISECONDS);
  signal.addEventListener("abort", () => clearInterval(timer));
  refresh();
  return h("div", { class: "stack" }, trouble, refusal, content);
}
