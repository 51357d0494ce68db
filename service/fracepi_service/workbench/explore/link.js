// An exploration as a link: its scenario, the model that it began as, and how its chart is shown.

import { post } from "../common/api.js";
import { tidied } from "./scenario.js";

export function linkTo({ scenario, model, series, log }) {
  const pairs = [["model", model], ...series.map((name) => ["series", name]), ...(log ? [["log", ""]] : [])];
  return `#/explore?${new URLSearchParams([...pairs, ["scenario", JSON.stringify(scenario)]])}`;
}

/** A link is anyone's text. The service checks it, and only the scenario that it echoes is used. */
export async function fromLink(query, signal) {
  let given;
  try {
    given = JSON.parse(query.get("scenario"));
  } catch {
    throw new Error("The link is damaged or cut short. Ask for it again.");
  }
  const scenario = tidied((await post("/v1/simulations", given ?? {}, signal)).scenario);
  scenario.initial = { ...given.initial, ...scenario.initial };
  return { scenario, model: query.get("model"), series: query.getAll("series"), log: query.has("log") };
}
