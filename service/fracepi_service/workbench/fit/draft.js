// First guesses and bounds for a fit. They follow the same rules as `fracepi calibrate` does without a request file.

import { dateOf, rounded, secondsOf } from "../common/format.js";
import { valuesOf } from "../explore/scenario.js";

/** The dates and counts within the window, from the first case on. */
export function fromFirstCase({ dates, columns }, column, from, to) {
  const rows = dates.map((date, at) => ({ date, count: columns[column][at] }));
  const kept = rows.filter(({ date, count }) => count !== null && date >= (from || date) && date <= (to || date));
  const first = kept.findIndex(({ count }) => count > 0);
  return first < 0 ? [] : kept.slice(first);
}

/** As `looks_cumulative` in the core: a total may be corrected now and then, but it ends near its highest value. */
export function looksCumulative(column) {
  const values = column.filter((each) => each !== null);
  const changes = values.slice(1).map((each, at) => each - values[at]);
  const [rises, falls] = [1, -1].map((sign) => changes.filter((change) => Math.sign(change) === sign));
  const sum = (list) => Math.abs(list.reduce((total, each) => total + each, 0));
  const areSmall = falls.length <= rises.length / 3 && sum(falls) <= 0.05 * sum(rises);
  const areFew = falls.length <= Math.max(rises.length / 8, rises.length >= 3);
  return rises.length >= 2 && (areFew || areSmall) && values.every((each) => each <= 2 * values.at(-1));
}

/** The epidemic starts one report before its first count. */
export function startDate(rows) {
  const gaps = rows
    .slice(1)
    .map(({ date }, at) => secondsOf(date) - secondsOf(rows[at].date))
    .sort((a, b) => a - b);
  return dateOf(secondsOf(rows[0].date) - (gaps[(gaps.length - 1) >> 1] ?? 86400));
}

const value = (name, guess, [lower, upper], isFree) => ({ name, guess, lower, upper, isFree });

/** Returns the scenario and its values, each with a name, a guess, bounds and whether it is free. */
export function ofBuiltIn(info, { rows, series, kind, population }) {
  const { mu, ...parameters } = info.scenario.parameters;
  const [first, second] = rows.map(({ count }) => count);
  const bounds = info.usual_bounds;
  const values = [
    value("order", info.scenario.order, bounds.order, true),
    ...Object.entries(parameters).map(([name, guess]) =>
      value(name, guess, bounds[name], name !== "incubation_days" && (name !== "alpha" || series === "D")),
    ),
    value("initial.I", Math.min(first, population / 100), [Math.min(0.01, population / 1e4), population / 10], true),
    value("reporting_fraction", 1, bounds.reporting_fraction, series === "cumulative_cases"),
  ];
  if (kind === "cumulative" && first > 3 * Math.max(second - first, 3))
    values.push(value(`initial.${series}`, first, [0, population / 2], true));
  return {
    scenario: { model: info.name, population, order: info.scenario.order, parameters, initial: { I: 1 } },
    values,
  };
}

/** Of a model from Explore, only the order is free at first. */
export function ofExplored(explored, population) {
  const { days, duration, output_step, start_date, ...scenario } = structuredClone(explored);
  if ("population" in scenario) scenario.population = population;
  const around = (guess) =>
    guess ? [guess / 10, guess * 10].map((each) => rounded(each)).sort((a, b) => a - b) : [0, 1];
  const orders =
    typeof scenario.order === "number"
      ? [["order", scenario.order]]
      : Object.entries(scenario.order).map(([name, each]) => [`order.${name}`, each]);
  const numbers = [...valuesOf(scenario.parameters), ...valuesOf(scenario.initial, "initial.")];
  const values = [
    ...orders.map(([name, guess]) => value(name, guess, [0.5, 1], true)),
    ...numbers.map(({ name, holder, key }) => value(name, holder[key], around(holder[key]), false)),
    value("reporting_fraction", 1, [0.001, 1], false),
  ];
  return { scenario, values };
}

/** The scenario with the guesses in place, and the bounds of the free values. An empty bound is none. */
export function withValues(given, values) {
  const scenario = structuredClone(given);
  const places = new Map(
    [...valuesOf(scenario.parameters), ...valuesOf(scenario.initial, "initial.")].map((each) => [each.name, each]),
  );
  for (const { name, guess } of values) {
    const [head, rest] = name.split(".");
    if (places.has(name)) places.get(name).holder[places.get(name).key] = guess;
    else if (name === "order") scenario.order = guess;
    else if (rest) scenario[head][rest] = guess;
  }
  return {
    scenario,
    free: Object.fromEntries(values.filter((each) => each.isFree).map((each) => [each.name, [each.lower, each.upper]])),
  };
}
