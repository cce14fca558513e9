// How amounts, times and names are written. An amount stays a string: a JavaScript number would round it.

const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;
const ESCAPES = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Control characters are spelt out, so that an id cannot hide or reorder the text around it. */
export function visible(text) {
  return text.replace(UNPRINTABLE, (c) => ESCAPES[c] ?? `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Every digit, with the thousands grouped. */
export function amount(text) {
  if (!text) return "";
  return text.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
}

/** For averages and sums, whose fractions run long. It is cut, not rounded, and an ellipsis says so. */
export function briefAmount(text) {
  const [whole, fraction = ""] = (text ?? "").split(".");
  const wholeDigits = whole.replace(/^-?0*/, "").length;
  const places = wholeDigits > 3 ? 2 : 4 + (wholeDigits ? 0 : fraction.search(/[1-9]/));
  return fraction.length > places ? `${amount(whole)}.${fraction.slice(0, places)}…` : amount(text);
}

/** Whole percent, rounded down, from 0 to 100. */
export function percent(part, total) {
  const places = Math.max(...[part, total].map((text) => text.split(".")[1]?.length ?? 0));
  const [top, bottom] = [part, total].map((text) => {
    const [whole, fraction = ""] = text.split(".");
    return BigInt(whole + fraction.padEnd(places, "0"));
  });
  if (top >= bottom) return 100;
  return top <= 0n ? 0 : Number((top * 100n) / bottom);
}

/** UTC to the millisecond, and with its date unless that is today. */
export function time(iso) {
  const full = dateAndTime(iso);
  return full.startsWith(new Date().toISOString().slice(0, 10)) ? full.slice(11) : full;
}

/** For a column: a date takes the room of the milliseconds. */
export function briefTime(iso) {
  if (!iso) return "";
  const text = time(iso);
  return text.includes(" ") ? text.slice(0, -4) : text;
}

export function dateAndTime(iso) {
  const [, day, clock, fraction = ""] = iso.match(/^(.{10})T(.{8})(?:\.(\d+))?/);
  return `${day} ${clock}.${fraction.padEnd(3, "0").slice(0, 3)}`;
}

export const clock = (date) => `${date.toISOString().slice(11, 19)} UTC`;

export function duration(ms) {
  const seconds = Math.max(0, Math.floor(ms / 1_000));
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7_200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3_600)} h` : `${Math.floor(seconds / 86_400)} d`;
}

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const words = (name) => name.replaceAll("_", " ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => capital(text).replace(/\.?$/, ".");
