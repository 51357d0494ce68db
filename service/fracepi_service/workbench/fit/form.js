// The second step: what the counts are, and what to do with them. It makes the request.

import { checkbox, field, fill, h, numberInput, options, select } from "../common/dom.js";
import { explored } from "../explore/view.js";
import { fromFirstCase, looksCumulative, ofBuiltIn, ofExplored, startDate, withValues } from "./draft.js";
import { numberIn, valuesTable } from "./values.js";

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
const kindOf = (counts, column) => (looksCumulative(counts.columns[column]) ? "cumulative" : "new");

/** `onRequest` is called at each change. `request` throws an error that says what is still needed. */
export function settingsForm(models, onRequest) {
  let source, draft, exploredBefore;
  // What the user has set stays through a new draft: some rows of the table, and some of the controls.
  const [edits, touched] = [new Map(), new Set()];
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
    kind: field("Each number is (check it)", kind),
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

  const needsPopulation = () => !isExplored() || "population" in explored.scenario;

  function drafted(used) {
    if (isExplored()) return ofExplored(explored.scenario, numberIn(population));
    const facts = {
      rows: used,
      series: COUNTED[counted.value].series,
      kind: countKind(),
      population: numberIn(population),
    };
    const info = models.items.find((each) => each.name === model.value);
    return used.length > 2 && facts.population > 0 ? ofBuiltIn(info, facts) : null;
  }

  function redraft() {
    if (!source) return;
    const offered = [["sir", "SIR"], ["seir", "SEIR"], ...(explored ? [["explored", "The one in Explore"]] : [])];
    const chosen = touched.has(model) ? model.value : counted.value === "deaths" ? "seir" : "sir";
    if (model.length !== offered.length) fill(model, options(offered));
    model.value = chosen;
    const [isFit, used, exploredNow] = [task.value === "fit", rows(), JSON.stringify(explored?.scenario)];
    if (isExplored() && exploredNow !== exploredBefore) edits.clear();
    exploredBefore = exploredNow;
    if (!touched.has(series) || !isExplored()) series.value = COUNTED[counted.value].series;
    if (!touched.has(start) && used.length) start.value = startDate(used);
    for (const name of ["model", "start", "loss"]) fields[name].hidden = !isFit;
    fields.weeks.hidden = fields.leading.hidden = isFit;
    fields.kind.hidden = counted.value === "ill";
    fields.series.hidden = !isExplored();
    fields.population.hidden = !needsPopulation();
    changes.hidden = values.hidden = !isFit;
    draft = drafted(used);
    if (draft) draft.values = draft.values.map((each) => edits.get(each.name) ?? each);
    const edited = (value) => {
      edits.set(value.name, value);
      onRequest();
    };
    fill(values, draft && valuesTable(draft.values, edited));
    onRequest();
  }

  /** Other counts share no setting with the last ones. Another column of the same keeps the population and the dates. */
  function take(next) {
    const { counts, column, known } = next;
    const [isOther, isOtherColumn] = [source?.known !== known, source?.column !== column];
    source = next;
    if (isOther) {
      population.value = known.population ?? "";
      from.value = to.value = "";
    }
    if (isOther || isOtherColumn) {
      counted.value = ["deaths", "admissions", "ill"].find((name) => COUNTED[name].words.test(column)) ?? "cases";
      kind.value = kindOf(counts, column);
      edits.clear();
      touched.clear();
    }
    for (const input of [from, to]) Object.assign(input, { min: counts.dates[0], max: counts.dates.at(-1) });
    const others = Object.keys(counts.columns).filter((name) => name !== column);
    fill(leading, options([["", "None"], ...others.map((name) => [name])], isOther ? "" : leading.value));
    redraft();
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
    if (needsPopulation() && !(numberIn(population) > 0))
      throw new Error("Give the population that the counts come from.");
    if (rows().length < 3)
      throw new Error("There are fewer than three counts from the first case on. Check the column, From and To.");
    if (task.value === "forecast") {
      if (counted.value === "ill")
        throw new Error("A forecast needs cases, admissions or deaths, and not the people who are ill on each date.");
      const lead = leading.value && { leading: use(leading.value, kindOf(counts, leading.value)) };
      const settings = {
        population: numberIn(population),
        delay_days: COUNTED[counted.value].delay,
        horizon_weeks: numberIn(weeks),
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
    const blank = draft.values.find((each) => each.guess === null);
    if (blank) throw new Error(`Give a value or a first guess for ${blank.name}.`);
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

  for (const control of [model, series, start]) control.addEventListener("input", () => touched.add(control));
  model.addEventListener("input", () => edits.clear());
  for (const control of [task, counted, kind, model, from, to]) control.addEventListener("change", redraft);
  population.addEventListener("input", redraft);
  for (const control of [series, start, loss, weeks, leading]) control.addEventListener("input", onRequest);

  const element = h("div", { class: "stack" }, h("div", { class: "fields" }, Object.values(fields)), values, changes);
  return { element, request, redraft, take };
}
