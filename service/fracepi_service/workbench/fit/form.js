// The second step: what the counts are, and what to do with them. It makes the request.

import { checkbox, field, fill, h, numberInput, options, select } from "../common/dom.js";
import { explored } from "../explore/view.js";
import { fromFirstCase, looksCumulative, ofBuiltIn, ofExplored, startDate, withValues } from "./draft.js";

const COUNTED = {
  cases: { label: "Cases", series: "cumulative_cases", delay: 0 },
  admissions: { label: "Hospital admissions", series: "cumulative_cases", delay: 5, words: /hosp|admi/i },
  deaths: {
    label: "Deaths",
    series: "D",
    delay: 20,
    words: /death|dead|died|fatal|mort|muert|fallec|tode|d[eé]c[eè]s/i,
  },
  ill: { label: "People ill on each date", series: "I", words: /\bill\b|in.bed|active|prevalen/i },
};
const KINDS = [
  ["new", "New since the row before"],
  ["cumulative", "A running total"],
];
const LOSSES = [
  ["negative_binomial", "Negative binomial"],
  ["poisson", "Poisson"],
  ["least_squares", "Least squares"],
];
const given = (input) => (Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : null);
const kindOf = (counts, column) => (looksCumulative(fromFirstCase(counts, column)) ? "cumulative" : "new");

function valuesTable(values, changed) {
  const box = (value, key, label) =>
    numberInput(value[key], {
      "aria-label": `${value.name}, ${label}`,
      disabled: key !== "guess" && !value.isFree,
      oninput: ({ target }) => changed((value[key] = given(target))),
    });
  const rows = values.map((value) => {
    const bounds = [box(value, "lower", "lower bound"), box(value, "upper", "upper bound")];
    const toggle = ({ target }) => {
      value.isFree = target.checked;
      bounds.forEach((each) => (each.disabled = !value.isFree));
      changed();
    };
    return h(
      "tr",
      null,
      [checkbox(value.name, value.isFree, toggle), box(value, "guess", "value"), ...bounds].map((cell) =>
        h("td", null, cell),
      ),
    );
  });
  const header = ["Fit this", "Value or first guess", "Lowest", "Highest"].map((name) =>
    h("th", { scope: "col" }, name),
  );
  return h("table", { class: "free" }, h("thead", null, h("tr", null, header)), h("tbody", null, rows));
}

/** `onRequest` is called at each change. `request` throws an error that says what is still needed. */
export function settingsForm(models, onRequest) {
  let source, draft;
  const task = select(
    [
      ["fit", "Fit a model"],
      ["forecast", "Forecast the next weeks"],
    ],
    "fit",
  );
  const counted = select(
    Object.entries(COUNTED).map(([name, { label }]) => [name, label]),
    "cases",
  );
  const [kind, loss, leading, model] = [
    select(KINDS, "new"),
    select(LOSSES, "negative_binomial"),
    select([]),
    select([]),
  ];
  const [population, weeks] = [
    numberInput(null, { min: 1, required: true }),
    numberInput(4, { min: 1, max: 12, step: 1 }),
  ];
  const [from, to, start] = [0, 1, 2].map(() => h("input", { type: "date" }));
  const series = h("input", { autocapitalize: "off", spellcheck: "false" });
  const changes = checkbox("Let transmission change, on days found from the counts", false, onRequest);
  const values = h("div", { class: "scroll" });
  const fields = {
    task: field("Task", task),
    counted: field("The column counts", counted),
    kind: field("Each number is", kind),
    population: field("Population", population),
    from: field("From", from),
    to: field("To", to),
    model: field("Model", model),
    series: field("Series of the model", series),
    start: field("The epidemic starts on", start),
    loss: field("Noise of the counts", loss),
    weeks: field("Weeks ahead", weeks),
    leading: field("Leading counts", leading),
  };
  const rows = () => fromFirstCase(source.counts, source.column, from.value, to.value);
  const isExplored = () => task.value === "fit" && model.value === "explored";
  const countKind = () => (counted.value === "ill" ? "level" : kind.value);

  function offerModels() {
    const chosen = model.value === "explored" ? "explored" : counted.value === "deaths" ? "seir" : model.value || "sir";
    fill(
      model,
      options([["sir", "SIR"], ["seir", "SEIR"], ...(explored ? [["explored", "The one in Explore"]] : [])], chosen),
    );
  }

  /** What the user has typed into the table stays, unless the model is another. */
  function redraft({ target } = {}) {
    if (target === counted) offerModels();
    if (!target || target === counted || target === model) series.value = COUNTED[counted.value].series;
    const [isFit, used] = [task.value === "fit", rows()];
    if (used.length && (!target || target === from)) start.value = startDate(used);
    for (const name of ["model", "start", "loss"]) fields[name].hidden = !isFit;
    fields.weeks.hidden = fields.leading.hidden = isFit;
    fields.kind.hidden = counted.value === "ill";
    fields.series.hidden = !(fields.population.hidden = isExplored());
    changes.hidden = values.hidden = !isFit;
    const edited = new Map(
      target === model
        ? []
        : draft?.values
            .filter((each, at) => JSON.stringify(each) !== draft.offered[at])
            .map((each) => [each.name, each]),
    );
    const facts = {
      rows: used,
      series: COUNTED[counted.value].series,
      kind: countKind(),
      population: given(population),
    };
    if (isExplored()) draft = ofExplored(explored.scenario);
    else
      draft =
        used.length > 2 && facts.population > 0
          ? ofBuiltIn(
              models.items.find((each) => each.name === model.value),
              facts,
            )
          : null;
    if (draft)
      Object.assign(draft, {
        offered: draft.values.map((each) => JSON.stringify(each)),
        values: draft.values.map((each) => edited.get(each.name) ?? each),
      });
    fill(values, draft && valuesTable(draft.values, onRequest));
    onRequest();
  }

  function data(columns, first) {
    const { counts } = source;
    const window = { ...(first && { from: first }), ...(to.value && { to: to.value }) };
    if (counts.version) return { dataset: counts.name, ...window };
    return {
      dates: counts.dates,
      columns: Object.fromEntries(columns.map((name) => [name, counts.columns[name]])),
      ...window,
    };
  }

  /** New counts at uneven dates each cover the time since the one before. */
  function use(column, kind) {
    const gaps = new Set(
      source.counts.dates.slice(1).map((date, at) => Date.parse(date) - Date.parse(source.counts.dates[at])),
    );
    return { column, kind, ...(kind === "new" && gaps.size > 1 && { period_days: "since_last" }) };
  }

  function request() {
    const { column, counts } = source;
    if (!isExplored() && !(given(population) > 0)) throw new Error("Give the population that the counts come from.");
    if (rows().length < 3)
      throw new Error("There are fewer than three counts from the first case on. Check the column, From and To.");
    if (task.value === "forecast") {
      if (counted.value === "ill")
        throw new Error("A forecast needs cases, admissions or deaths, and not the people who are ill on each date.");
      const lead = leading.value && { leading: use(leading.value, kindOf(counts, leading.value)) };
      const settings = {
        population: given(population),
        delay_days: COUNTED[counted.value].delay,
        horizon_weeks: given(weeks),
      };
      const json = {
        ...settings,
        target: use(column, kind.value),
        ...lead,
        data: data([column, leading.value].filter(Boolean), from.value),
      };
      return { method: "POST", path: "/v1/forecasts", verb: "forecast", kind: "forecast", json };
    }
    if (model.value === "sir" && counted.value === "deaths")
      throw new Error("SIR has no deaths. Choose the model SEIR.");
    const { scenario, free } = withValues(draft.scenario, draft.values);
    if (!Object.keys(free).length) throw new Error("Tick at least one value to fit.");
    const fraction = draft.values.find((each) => each.name === "reporting_fraction").guess;
    const observed = {
      series: series.value.trim(),
      ...use(column, countKind()),
      ...(fraction !== 1 && { reporting_fraction: fraction }),
    };
    const search = { loss: loss.value, starts: 8, ...(changes.firstChild.checked && { find_changes: {} }) };
    const json = {
      scenario: { ...scenario, start_date: start.value },
      observe: [observed],
      free,
      ...search,
      data: data([column], rows()[0].date),
    };
    return { method: "POST", path: "/v1/calibrations", verb: "calibrate", kind: "calibration", json };
  }

  for (const control of [task, counted, kind, model, from, to]) control.addEventListener("change", redraft);
  population.addEventListener("input", redraft);
  for (const control of [series, start, loss, weeks, leading]) control.addEventListener("input", onRequest);

  return {
    element: h("div", { class: "stack" }, h("div", { class: "fields" }, Object.values(fields)), values, changes),
    request,
    offerModels,
    take(next) {
      const { counts, column, known } = next;
      const isSame = source?.column === column && String(source.counts.dates) === String(counts.dates);
      source = next;
      if (isSame) return redraft({ target: task });
      counted.value =
        known.counted ?? ["deaths", "admissions", "ill"].find((name) => COUNTED[name].words.test(column)) ?? "cases";
      kind.value = kindOf(counts, column);
      population.value = known.population ?? population.value;
      for (const input of [from, to])
        Object.assign(input, { value: "", min: counts.dates[0], max: counts.dates.at(-1) });
      fill(
        leading,
        options(
          [
            ["", "None"],
            ...Object.keys(counts.columns)
              .filter((name) => name !== column)
              .map((name) => [name]),
          ],
          "",
        ),
      );
      draft = null;
      offerModels();
      redraft();
    },
  };
}
