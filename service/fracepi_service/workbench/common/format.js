// Numbers, dates and names as the workbench writes them.

const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const SHORT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 4 });
const MOMENT = new Intl.DateTimeFormat("en-GB", {
  day: "numeric",
  month: "short",
  year: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  timeZoneName: "short",
});

export const rounded = (value, digits = 3) => Number(value.toPrecision(digits));

export function number(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size >= 1e15 || (size < 1e-4 && size > 0)) return rounded(value).toExponential();
  return size >= 100 ? WHOLE.format(value) : String(rounded(value));
}

export function tick(value) {
  if (value == null) return "";
  const size = Math.abs(value);
  if (size >= 1e15 || (size < 1e-3 && size > 0)) return rounded(value, 4).toExponential();
  return size >= 1e4 ? SHORT.format(value) : String(rounded(value, 6));
}

export const moment = (text) => (text ? MOMENT.format(new Date(text)) : "–");
export const capitalised = (text) => text[0].toUpperCase() + text.slice(1).replaceAll("_", " ");
export const secondsOf = (date) => Date.parse(date) / 1000;
export const dateOf = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 10);
export const listed = (names, most = 6) =>
  names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");

/** A spreadsheet runs a cell that starts like a formula, even in quotes. The apostrophe marks it as text. */
export function csv(rows) {
  const text = (cell) => `"${cell.replace(/^(?=[\t\r\n]|\s*[=+\-@＝＋－＠])/, "'").replaceAll('"', '""')}"`;
  return rows
    .map((row) => `${row.map((cell) => (typeof cell === "string" ? text(cell) : cell)).join(",")}\r\n`)
    .join("");
}
