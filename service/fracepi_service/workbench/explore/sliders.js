// A slider and a box for the order and for each number of a scenario. They change the scenario in place.

import { h, numberInput } from "../common/dom.js";
import { rounded } from "../common/format.js";
import { valuesOf } from "./scenario.js";

/** From a tenth to ten times the value, or from 0 to 1 for a value of 0. */
function scaleAround(centre) {
  if (!centre) return { min: 0, max: 1, step: 0.005, position: (value) => value, value: (position) => position };
  const value = (position) => (position ? rounded(centre * 10 ** position) : centre);
  return { min: -1, max: 1, step: 0.01, position: (value) => Math.log10(value / centre), value };
}

function orderScale(mayExceedOne) {
  return (order) => ({
    min: Math.min(0.3, order),
    max: mayExceedOne ? Math.max(1.2, order) : 1,
    step: 0.01,
    position: Number,
    value: Number,
  });
}

function slider({ label, holder, key }, scaleFor, changed) {
  let scale;
  const range = h("input", { type: "range", "aria-label": label });
  const box = numberInput(holder[key], { "aria-label": `${label}, exactly` });

  function centre() {
    scale = scaleFor(holder[key]);
    Object.assign(range, { min: scale.min, max: scale.max, step: scale.step });
    Object.assign(range, { value: scale.position(holder[key]), ariaValueText: String(holder[key]) });
  }

  range.addEventListener("input", () => {
    box.value = range.ariaValueText = holder[key] = scale.value(range.valueAsNumber);
    changed();
  });
  box.addEventListener("input", () => {
    if (!Number.isFinite(box.valueAsNumber)) return;
    holder[key] = box.valueAsNumber;
    centre();
    changed();
  });
  box.addEventListener("blur", () => (box.value = holder[key]));
  centre();
  return h("div", { class: "slider" }, h("span", { "aria-hidden": "true" }, label), box, range);
}

/** `changed` gets the part of the scenario and the name within it, where a line of the equations shows that value. */
export function sliders(scenario, changed) {
  const scale = orderScale(scenario.model !== "seir" && !scenario.operator);
  const isCommon = typeof scenario.order === "number";
  const orders = isCommon
    ? [{ label: "order", holder: scenario, key: "order" }]
    : [...valuesOf(scenario.order, "order.")];
  const of = (part, prefix) =>
    [...valuesOf(scenario[part])].map((each) =>
      slider({ ...each, label: prefix + each.label }, scaleAround, () => changed(part, each.name.split(".")[0])),
    );
  const population =
    "population" in scenario &&
    slider({ label: "population", holder: scenario, key: "population" }, scaleAround, changed);
  return [
    h(
      "div",
      { class: "orders" },
      orders.map((each) => slider(each, scale, changed)),
      h("small", null, "At order 1 the model is the classical one. Below it, the past keeps acting on the present."),
    ),
    of("parameters", ""),
    of("initial", "initial."),
    population,
  ];
}
