// Scenarios as the workbench holds them: the API's JSON, without what is only a default.

import { rounded } from "../common/format.js";

const DEFAULTS = { solver: { method: "abm", tolerance: 1e-4 }, operator: "caputo", time_unit: "day" };
const UNIT_DAYS = { hour: 1 / 24, day: 1, week: 7, month: 365.25 / 12, year: 365.25 };
const isObject = (value) => value !== null && typeof value === "object" && !Array.isArray(value);
const isEmpty = (value) => value === null || (typeof value === "object" && !Object.keys(value).length);
const kept = (object, keep) => Object.fromEntries(Object.entries(object).filter(([name, value]) => keep(value, name)));

export const UNITS = Object.keys(UNIT_DAYS);
export const unitOf = (scenario) => scenario.time_unit ?? "day";
export const unitDays = (scenario) => UNIT_DAYS[unitOf(scenario)];
export const hasEquations = (scenario) => Boolean(scenario.model.equations);
export const isClassical = ({ order }) =>
  (isObject(order) ? Object.values(order) : [order]).every((each) => each === 1);

/** From a scenario as the service echoes it. */
export function tidied(echoed) {
  const scenario = kept(structuredClone(echoed), (value, name) => !isEmpty(value) && value !== DEFAULTS[name]);
  const isTyped = hasEquations(scenario);
  const usual = { ...DEFAULTS.solver, ...(isTyped && { method: "collocation" }) };
  scenario.solver = kept(scenario.solver, (value, name) => value !== null && value !== usual[name]);
  scenario.model = isTyped ? kept(scenario.model, (value) => !isEmpty(value)) : scenario.model;
  scenario.initial = kept(scenario.initial ?? {}, (value) => value !== 0);
  scenario.parameters ??= {};
  if (typeof scenario.days === "string")
    scenario.days = (Date.parse(scenario.days) - Date.parse(scenario.start_date)) / 864e5;
  const isUsualMemory = scenario.memory === (isTyped ? "continuous" : "restart");
  return kept(
    scenario,
    (value, name) => !(name === "solver" && isEmpty(value)) && !(name === "memory" && isUsualMemory),
  );
}

export const endOf = (scenario) => scenario.duration ?? scenario.days / unitDays(scenario);

/** With between about 200 and 1,000 rows, whatever its end. */
export function withEnd(scenario, end) {
  const { days, duration, ...rest } = scenario;
  const power = 10 ** Math.floor(Math.log10(end / 200));
  const step = rounded([5, 2, 1].map((factor) => factor * power).find((each) => each <= end / 199));
  return { ...rest, [unitOf(scenario) === "day" ? "days" : "duration"]: end, output_step: step };
}

/** Each single number of a scenario's parameters, by the name that a sweep or a fit gives it. */
export function* valuesOf(holder, prefix = "") {
  for (const [key, value] of Object.entries(holder)) {
    const name = prefix + key;
    if (typeof value === "number") yield { name, label: name, holder, key };
    else if (isObject(value)) yield* valuesOf(value, `${name}.`);
    else if (Array.isArray(value)) {
      for (const [at, piece] of value.entries())
        if (typeof piece?.value === "number")
          yield { name: `${name}.${at}`, label: `${name}, from ${piece.from}`, holder: piece, key: "value" };
    }
  }
}

/** A built-in model's scenario, with its equations written out. `info` is its entry in the list of models. */
export function asEquations(scenario, info) {
  const { population, solver, ...rest } = scenario;
  const inverse = (days) =>
    Array.isArray(days) ? days.map((piece) => ({ ...piece, value: inverse(piece.value) })) : unitDays(scenario) / days;
  const parameters = Object.fromEntries(
    Object.entries(scenario.parameters).map(([name, value]) => {
      const { unit, alternative } = info.parameters.find((each) => each.name === name);
      return unit === "day" ? [alternative, inverse(value)] : [name, value];
    }),
  );
  const model = kept(info.as_equations, (value) => !isEmpty(value));
  const initial = kept(scenario.initial, (_, name) => Object.hasOwn(model.equations, name));
  const others = Object.entries(initial).reduce(
    (sum, [name, value]) => sum + (name === "cumulative_cases" ? 0 : value),
    0,
  );
  const isFixed = !Object.hasOwn(model.definitions, "N");
  const first = isFixed ? `N - ${others}` : population - others;
  return {
    memory: "restart",
    ...rest,
    model,
    parameters: { ...parameters, ...(isFixed && { N: population }) },
    initial: { S: first, ...initial },
  };
}
