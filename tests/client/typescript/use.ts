// Only compiled, never run.
import createClient from "openapi-fetch";
import type { paths } from "./api.js";

const client = createClient<paths>({ baseUrl: "http://localhost:8000" });

export async function peak(): Promise<number | undefined> {
  const { data, error } = await client.POST("/v1/simulations", {
    body: { model: "sir", population: 1000, days: 50, parameters: { beta: [{ from: 0, value: 0.3 }], gamma: 0.1 } },
  });
  if (error) throw new Error(error.code);
  return typeof data === "object" && "summary" in data ? data.summary.peaks["I"]?.value : undefined;
}

export async function median(id: string): Promise<number | undefined> {
  const { data } = await client.GET("/v1/jobs/{id}/result", { params: { path: { id } } });
  // @ts-expect-error A result has to be told apart before it is read.
  data?.weeks;
  return data && typeof data === "object" && "weeks" in data ? data.weeks[0]?.quantiles[11] : undefined;
}
