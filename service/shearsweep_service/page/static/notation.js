// What is typed in a field of a sweep, and the JSON value that it stands for.
//
// Numbers are `4`, `4, 10, 19`, `0:19`, `0:2:0.5` or `log:0.1:100:13`. Text may hold commas and
// spaces, so a list of texts is `wca; lj`. Anything can also be written as JSON. `none` is null.

const DIGITS = String.raw`[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?`;
const NUMBER = new RegExp(`^${DIGITS}$`, "i");
const DASH = String.raw`-|\s*(?:- |[–—…]|\.\.+|to)\s*`; // but "1 -10" is two numbers
const DASHED = new RegExp(`^(${DIGITS})(?:${DASH})(${DIGITS})$`, "i");
const DECIMAL_COMMA = /(?<=^|[\s:;])([-+]?\d+),(\d+(?:e[-+]?\d+)?)(?=$|[\s:;]|,\s)/i;
const POWER = /(?:([\d.]+)\s*[×x*]\s*|(?<![\d.]))10(?:\^([-+]?\d+)|([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+))/g;
const RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const JSON_START = /^[[{"]/;
const NUMBERS = new Set(["number"]);

/** Something typed or chosen that cannot be made into a request. */
export class NotationError extends Error {}

/**
 * The value of some text, in a field that takes these JSON types. A word that is of none of them
 * stays text, for the service to refuse. Throws a `NotationError` for broken JSON, and for
 * numbers that could be read in two ways.
 */
export function parse(text, types = NUMBERS) {
  if (JSON_START.test(text)) return oneOrList(json(`[${text}]`));
  if (types.has("string")) {
    const words = text.split(";").map((word) => word.trim());
    return oneOrList(words.filter(Boolean).map((word) => amongText(word, types)));
  }
  return parseNumbers(withoutPowers(text));
}

function parseNumbers(text) {
  refuseDecimalComma(text, { isList: true });
  for (const item of text.split(/[,;]/)) {
    const [, start, stop] = item.trim().match(DASHED) ?? [];
    if (!stop) continue;
    const [range, step] = [`${start}:${stop}`, Number(start) < Number(stop) ? 0.5 : -0.5];
    throw new NotationError(`for a range write ${range}, or with a step ${range}:${step}`);
  }
  const ends = text.split(":").map((end) => scalar(end.trim()));
  if (/^log\s*:/i.test(text)) {
    if (ends.length !== 4) throw new NotationError("write log:start:stop:count, as log:0.1:100:13");
    const [, start, stop, count] = ends;
    return { start, stop, count, log: true };
  }
  if (ends.length === 2 || ends.length === 3) {
    const [start, stop, step] = ends;
    return { start, stop, step };
  }
  return oneOrList(text.split(/[\s,;]+/).filter(Boolean).map(scalar));
}

/** The one number in some text. Anything else stays text, for the service to read or refuse. */
export function parseNumber(text) {
  refuseDecimalComma(text);
  const value = scalar(withoutPowers(text));
  return typeof value === "number" ? value : text;
}

/** A value as it is shown in a form. Very large and small numbers are in powers of ten. */
export function inWords(value) {
  if (typeof value !== "number") return value ?? "none";
  if (!value || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e6)) return value;
  const [digits, power] = value.toExponential().replace("+", "").split("e");
  const raised = [...power].map((character) => RAISED[character] ?? "⁻").join("");
  return `${digits}×10${raised}`.replace(/^(-?)1×/, "$1");
}

/** The text that `parse` reads as this value. */
export function spell(value, types = NUMBERS) {
  const items = Array.isArray(value) ? value : [value];
  const plain = items.map(inPlainWords).join(types.has("string") ? "; " : ", ");
  return readsBack(plain, types, value) ? plain : JSON.stringify(value);
}

/** A share, written as `0.01` or as `1%`. */
export function parseShare(text) {
  if (JSON_START.test(text)) return parse(text);
  const share = parseNumber(text.replace(/\s*%$/, ""));
  const isPercent = text.endsWith("%") && typeof share === "number";
  return isPercent ? Number((share / 100).toPrecision(12)) : share;
}

/** The JSON objects that stand on the lines of some text, or in one JSON list. */
export function parseObjects(text) {
  const ofLine = (line, index) => json(`[${line.replace(/,\s*$/, "")}]`, `line ${index + 1}`);
  const objects = text.trim().startsWith("[") ? json(text) : text.split("\n").flatMap(ofLine);
  const other = objects.find((value) => !isObject(value));
  if (other === undefined) return objects;
  throw new NotationError(`${JSON.stringify(other)} is not an object, {"field": value}`);
}

export function isObject(value) {
  return value instanceof Object && !Array.isArray(value);
}

/** Whether two JSON values are equal, whatever the order of their keys. */
export function isSame(one, other) {
  if (!(one instanceof Object && other instanceof Object)) return one === other;
  const keys = Object.keys({ ...one, ...other });
  return isObject(one) === isObject(other) && keys.every((key) => isSame(one[key], other[key]));
}

function json(text, subject = "this") {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new NotationError(`${subject} is not valid JSON: ${error.message}`, { cause: error });
  }
}

function refuseDecimalComma(text, { isList = false } = {}) {
  const [, whole, rest] = text.match(DECIMAL_COMMA) ?? [];
  if (!rest) return;
  const thousands = /^\d{3}$/.test(rest) && Number(whole) && `${whole}${rest} for thousands`;
  const values = isList && `${whole}, ${rest} with a space for two values`;
  const mends = [`${whole}.${rest} for a decimal`, thousands, values].filter(Boolean);
  throw new NotationError(`write ${mends.join(", or ")}`);
}

function withoutPowers(text) {
  const lowered = (raised) => raised.replace(/./g, (x) => (x === "⁻" ? "-" : RAISED.indexOf(x)));
  const plain = (_, digits, power, raised) => `${digits ?? 1}e${power ?? lowered(raised)}`;
  return text.replaceAll("−", "-").replace(POWER, plain);
}

function readsBack(text, types, value) {
  try {
    return !JSON_START.test(text) && isSame(parse(text, types), value);
  } catch (error) {
    if (!(error instanceof NotationError)) throw error;
    return false;
  }
}

function inPlainWords(value) {
  if (value?.log && value.count) return `log:${value.start}:${value.stop}:${value.count}`;
  if (value?.stop === undefined) return String(inWords(value));
  return [value.start, value.stop, value.step].filter((x) => x !== undefined).join(":");
}

function oneOrList(values) {
  return values.length === 1 ? values[0] : values;
}

function scalar(word) {
  const plain = word.replaceAll("−", "-").toLowerCase();
  if (plain === "none") return null;
  if (["null", "true", "false"].includes(plain)) return JSON.parse(plain);
  return NUMBER.test(plain) && Number.isFinite(Number(plain)) ? Number(plain) : word;
}

/** In a field that takes text, `4` or `null` is text too unless the field also takes its type. */
function amongText(word, types) {
  const value = scalar(word);
  return types.has(value === null ? "null" : typeof value) ? value : word;
}
