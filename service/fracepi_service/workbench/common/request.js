// The request behind a view, as curl and as Python.

import { addressOf, hasKeys } from "./api.js";
import { copyButton, fill, h } from "./dom.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** JSON, or with Python's words, with each short part and each list of plain values on one line. */
function written(value, words, indent = "") {
  if (value === null || typeof value !== "object")
    return (typeof value !== "string" && words[value]) || JSON.stringify(value);
  const isList = Array.isArray(value);
  const entries = Object.entries(value).filter(([, each]) => each !== undefined);
  const parts = entries.map(
    ([name, each]) => (isList ? "" : `${JSON.stringify(name)}: `) + written(each, words, `${indent}  `),
  );
  const [open, close] = isList ? "[]" : "{}";
  const isFlat = isList && value.every((each) => each === null || typeof each !== "object");
  if (isFlat || parts.join(", ").length < 76 - indent.length) return open + parts.join(", ") + close;
  return `${open}\n${parts.map((part) => `${indent}  ${part}`).join(",\n")}\n${indent}${close}`;
}

const literal = (value) => written(value, { true: "True", false: "False", null: "None" });

function asCurl({ method, path, json, file }) {
  const lines = [`curl -s ${method === "GET" ? "" : `-X ${method} `}${quoted(addressOf(path))}`];
  if (hasKeys()) lines.push('-H "Authorization: Bearer $FRACEPI_API_KEY"');
  if (json) lines.push("-H 'Content-Type: application/json'", `-d ${quoted(written(json, {}))}`);
  if (file) lines.push(`--data-binary ${quoted(`@${file}`)}`);
  return lines.join(" \\\n  ");
}

/** By the client where it has a method, named by `verb`, and otherwise by httpx. */
function asPython({ method, path, json, file, verb }) {
  const key = 'os.environ["FRACEPI_API_KEY"]';
  const imports = [hasKeys() && "import os\n", file && "from pathlib import Path\n"].filter(Boolean).join("");
  const request = json ? `request = ${literal(json)}\n` : "";
  if (verb) {
    const client = `Client(${literal(addressOf("/"))}${hasKeys() ? `, api_key=${key}` : ""})`;
    return `${imports}from fracepi_client import Client\n\n${request}result = ${client}.${verb}(request)\nprint(result)`;
  }
  const body = [json && "json=request", file && `content=Path(${literal(file)}).read_bytes()`];
  const given = [
    literal(addressOf(path)),
    hasKeys() && `headers={"Authorization": "Bearer " + ${key}}`,
    ...body,
  ].filter(Boolean);
  return `${imports}import httpx\n\n${request}response = httpx.${method.toLowerCase()}(${given.join(", ")})\nprint(response.json())`;
}

/** `show` takes {method, path}, with `json` or a `file`'s name if it has a body. It is written only while it is open. */
export function requestBox(title = "This request, as curl and as Python", first = null) {
  let request = first;
  const content = h("div");
  const element = h("details", { class: "request", ontoggle: write }, h("summary", null, title), content);

  function write() {
    if (!element.open || !request) return;
    const block = (language, text) => [
      h(
        "div",
        { class: "row between" },
        h("h3", null, language),
        copyButton(`Copy ${language}`, () => text),
      ),
      h("pre", { tabindex: 0, "data-language": language }, text),
    ];
    fill(content, block("curl", asCurl(request)), block("Python", asPython(request)));
  }

  return {
    element,
    show(next) {
      request = next;
      write();
    },
  };
}

export const shownGet = (path) => requestBox(undefined, { method: "GET", path }).element;
