// Numbers, times and sizes in the form that people read.

import { inWords } from "./notation.js";

const LONGEST_VALUE = 120;
const ROUNDING = 1e-7; // series are stored in single precision

const withMinus = (text) => text.replaceAll("-", "−");

export function count(number, noun) {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

/** Rounded down, so that 100% means finished. */
export function percent(fraction) {
  return `${Math.floor(100 * fraction)}%`;
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(1, Math.round(seconds))} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${(seconds / 3600).toFixed(1)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

export function size(bytes) {
  const units = ["bytes", "kB", "MB", "GB", "TB"];
  const power = Math.min(Math.floor(Math.log10(bytes || 1) / 3), units.length - 1);
  return `${Number((bytes / 1000 ** power).toPrecision(2))} ${units[power]}`;
}

export function date(iso) {
  return new Date(iso).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
}

/** The value of a parameter, which may be text or an object. */
export function parameter(value) {
  if (typeof value === "number") return withMinus(String(inWords(value))).replace("×", " × ");
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE - 1)}…` : text;
}

/** Values in a row, with the middle of a long row left out. */
export function values(list) {
  const words = list.map(parameter);
  return (words.length > 7 ? [...words.slice(0, 3), "…", words.at(-1)] : words).join(", ");
}

function raised(power) {
  return [...String(power)].map((character) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[character] ?? "⁻").join("");
}

const powerOfTen = (power) => `10${raised(power)}`;

/**
 * A function that gives 0 for what is only rounding noise beside these numbers. What vanishes by
 * symmetry comes out as such noise, whose digits would pass for a result.
 */
export function denoiser(numbers) {
  const largest = numbers.reduce((most, x) => Math.max(most, Math.abs(x) || 0), 0);
  return (x) => (x && Math.abs(x) < ROUNDING * largest ? 0 : x);
}

/** A value and its standard error, if it has one, both cut at the error's second digit. */
export function estimate(value, error) {
  if (!error) return parameter(Number(value.toPrecision(Math.abs(value) < 1e4 ? 4 : 6)));
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(error)), 0), 15);
  return withMinus(`${value.toFixed(decimals)} ± ${error.toFixed(decimals)}`);
}

/** The power of ten, a multiple of 3, to take out of values that are too small or large to read. */
export function sharedPower(numbers, smallest = 0.01) {
  const largest = Math.max(...numbers.map((x) => Math.abs(x) || 0));
  const isPlain = largest === 0 || (largest >= smallest && largest < 1e4);
  return isPlain ? 0 : 3 * Math.floor(Math.log10(largest) / 3);
}

/** An estimate that stands alone, with a power of ten if it needs one. */
export function scaled(value, error) {
  const power = sharedPower([value, error], 1e-4);
  const digits = estimate(value / 10 ** power, error / 10 ** power);
  return power ? `${error ? `(${digits})` : digits} × ${powerOfTen(power)}` : digits;
}

/** A unit as it is shown. Pure numbers and a model's own units have none. */
export function unit(text = "") {
  return ["reduced", "1"].includes(text)
    ? ""
    : text.replace(/\^(-?\d+)/g, (_, n) => raised(n)).replace(/\((\w+)\)/g, "$1");
}

/** A heading, such as "Stress (10⁻³ Pa)". */
export function withUnits(name, units, power) {
  const parts = [power && powerOfTen(power), unit(units)].filter(Boolean);
  return parts.length ? `${name} (${parts.join(" ").replace(" 1/", "/")})` : name;
}
