// The list of models to start from.

import { h, options } from "../common/dom.js";
import { capitalised } from "../common/format.js";
import { endOf, tidied, withEnd } from "./scenario.js";

export const OWN = "own";

function labelOf(name) {
  const words = capitalised(name.replace("equations-", "").replaceAll("-", " "));
  return words.replace(/\b(se?irs?|rsv)\b/i, (word) => word.toUpperCase()).replace(/(?<=Quintero )./, capitalised);
}

export function picker(models, onChoice) {
  const groups = { "Built in": models.items, Catalogue: models.catalogue, "From papers": models.papers };
  const entries = new Map(Object.values(groups).flatMap((group) => group.map((each) => [each.name, each])));
  const listed = Object.entries(groups).map(([label, group]) =>
    h("optgroup", { label }, options(group.map(({ name }) => [name, labelOf(name)]))),
  );
  const element = h(
    "select",
    { onchange: () => onChoice(element.value) },
    listed,
    options([[OWN, "Your own equations"]]),
  );

  function opened(model) {
    const { scenario } = entries.get(model);
    return { model, scenario: withEnd(tidied(scenario), endOf(scenario)), series: [] };
  }

  return { element, entries, opened };
}
