// A table of counts: how its file was read, its warnings, and a chart of one column.

import { COLOURS, chart } from "./chart.js";
import { field, h, select, warningsOf } from "./dom.js";
import { listed, number, secondsOf } from "./format.js";

const SEPARATORS = { ",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces" };
const ORDERS = { dmy: "day first", mdy: "month first", ymd: "year first" };

function reading({ dates, columns, reading }) {
  const facts = {
    Dates: `${number(dates.length)}, from ${dates[0]} to ${dates.at(-1)}`,
    Columns: listed(Object.keys(columns)),
    "Dated by": [
      reading?.date_column,
      ORDERS[reading?.date_order],
      reading?.calendar && `${reading.calendar.toUpperCase()} weeks`,
    ],
    "Read from": [
      reading?.member,
      reading?.sheet,
      reading?.encoding,
      SEPARATORS[reading?.separator] ?? reading?.separator,
    ],
    "Lines passed over": listed(reading?.ignored_lines ?? []),
  };
  const rows = Object.entries(facts).map(([name, parts]) => [name, [parts].flat().filter(Boolean).join(", ")]);
  return h(
    "dl",
    { class: "facts" },
    rows.filter(([, text]) => text).map(([name, text]) => h("div", null, h("dt", null, name), h("dd", null, text))),
  );
}

export function countsView(counts, onColumn, first) {
  const names = Object.keys(counts.columns);
  const curve = chart("counts");
  const choice = select(
    names.map((name) => [name]),
    names.includes(first) ? first : names[0],
    { onchange: draw },
  );

  function draw() {
    const line = { label: choice.value, values: counts.columns[choice.value], colour: COLOURS[0], hasPoints: true };
    curve.show({ x: counts.dates.map(secondsOf), xKind: "date", xLabel: "Date", lines: [line] });
    onColumn?.(choice.value);
  }

  draw();
  return h(
    "div",
    { class: "stack" },
    reading(counts),
    warningsOf(counts.warnings),
    h("div", { class: "fields" }, field("Column", choice)),
    curve.element,
  );
}
