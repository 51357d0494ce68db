// A model as lines of text. The service parses the expressions; this only sorts the lines into the request's fields.

const FORMS = [
  [/^\s*(infected|groups)\s*:(.*)$/, "list"],
  [/^\s*new\(\s*([^\s()]+)\s*\)\s*=(.*)$/, "new_infections"],
  [/^\s*([^\s=()]+)\s*\(0\)\s*=(.*)$/, "initial"],
  [/^\s*d([^\s=/(]+)(?:\(t\))?\s*\/\s*dt\s*=(.*)$/, "equations"],
  [/^\s*([^\s='′’]+)\s*['′’](?:\(t\))?\s*=(.*)$/, "equations"],
  [/^\s*([^\s=]+)\s*=(.*)$/, "definitions"],
];
const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const FORM_HELP =
  "Write S' = … for an equation, S(0) = … for a first value, or name = … for a parameter or a definition.";

/** A mistake at a line of the text, and from a column of it. Both count from 0. */
export class NotationError extends Error {
  constructor(line, column, message) {
    super(message);
    Object.assign(this, { line, column });
  }
}

export const valueText = (value) =>
  typeof value === "string" ? value : JSON.stringify(value).replaceAll(/([,:])(?=[\d"[{-])/g, "$1 ");

export function written({ model, parameters, initial }) {
  const lines = (entries, left) =>
    Object.entries(entries ?? {}).map(([name, value]) => `${left(name)} = ${valueText(value)}`);
  const lists = ["groups", "infected"]
    .filter((name) => model[name]?.length)
    .map((name) => `${name}: ${model[name].join(", ")}`);
  const blocks = [
    [...lines(model.equations, (name) => `${name}'`), ...lines(model.definitions, String)],
    [...lines(parameters, String), ...lines(model.matrices, String)],
    [...lines(initial, (name) => `${name}(0)`), ...lists, ...lines(model.new_infections, (name) => `new(${name})`)],
  ];
  return `${blocks
    .filter((block) => block.length)
    .map((block) => block.join("\n"))
    .join("\n\n")}\n`;
}

/** Returns the scenario's fields, and by JSON pointer the place in the text of each entry's right side. */
export function read(text) {
  const found = Object.fromEntries(
    ["equations", "definitions", "matrices", "new_infections", "parameters", "initial"].map((name) => [
      name,
      new Map(),
    ]),
  );
  const [lists, places] = [{}, new Map()];
  text.split("\n").forEach((whole, line) => {
    const content = whole.split("#")[0];
    if (!content.trim()) return;
    let [form, part] = FORMS.find(([form]) => form.test(content)) ?? [];
    if (!form) throw new NotationError(line, content.search(/\S/), FORM_HELP);
    const [, name, right] = content.match(form);
    const column = content.length - right.trimStart().length;
    let value = right.trim();
    if (part === "list") {
      lists[name] = value
        .split(",")
        .map((each) => each.trim())
        .filter(Boolean);
      return places.set(`/model/${name}`, { line, column });
    }
    if (["definitions", "initial"].includes(part) && (NUMBER.test(value) || /^[[{]/.test(value))) {
      try {
        value = NUMBER.test(value) ? Number(value) : JSON.parse(value);
      } catch {
        throw new NotationError(
          line,
          column,
          'Write pieces, groups or a matrix as JSON, such as [{"from": 0, "value": 0.5}].',
        );
      }
      if (part === "definitions") part = Array.isArray(value[0]) ? "matrices" : "parameters";
    }
    if (found[part].has(name))
      throw new NotationError(line, content.search(/\S/), `${name} is given twice. Remove one of the lines.`);
    found[part].set(name, value);
    const escaped = name.replaceAll("~", "~0").replaceAll("/", "~1");
    places.set(`${["parameters", "initial"].includes(part) ? "" : "/model"}/${part}/${escaped}`, { line, column });
  });
  if (!found.equations.size) throw new NotationError(0, 0, `There is no equation yet. ${FORM_HELP}`);
  const { parameters, initial, ...parts } = found;
  const given = Object.entries(parts)
    .filter(([, entries]) => entries.size)
    .map(([part, entries]) => [part, Object.fromEntries(entries)]);
  const fields = {
    model: { ...Object.fromEntries(given), ...lists },
    parameters: Object.fromEntries(parameters),
    initial: Object.fromEntries(initial),
  };
  return { fields, places };
}

/** One of the service's mistakes as a place in the text, or null if it is about something else. */
export function located({ pointer, detail }, text) {
  const [, place] = [...read(text).places].find(([known]) => `${pointer}/`.startsWith(`${known}/`)) ?? [];
  if (!place) return null;
  const [, character, message] = detail.match(/^At character (\d+), in “.*?▶.*?”: (.*)$/s) ?? [];
  const right = text.split("\n")[place.line].slice(place.column);
  const skipped = character && !/^[[{]/.test(right) ? [...right].slice(0, character - 1).join("").length : 0;
  return new NotationError(place.line, character ? place.column + skipped : 0, message ?? detail);
}
