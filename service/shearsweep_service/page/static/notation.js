// What is typed in a field of a sweep: `4`, `4, 10, 19`, `0:19`, `0:2:0.5` or `null`.

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** The JSON value of some text. What is no number stays text, for the service to refuse. */
export function parse(text) {
  const plain = text.replaceAll("−", "-");
  const ends = plain.split(":").map((end) => scalar(end.trim()));
  if (ends.length === 2 || ends.length === 3) {
    const [start, stop, step] = ends;
    return { start, stop, step };
  }
  const list = plain.split(/[\s,;]+/).filter(Boolean).map(scalar);
  return list.length === 1 ? list[0] : list;
}

/** The text that `parse` reads as this value. */
export function spell(value) {
  if (Array.isArray(value)) return value.map(spell).join(", ");
  return value instanceof Object ? `${value.start}:${value.stop}:${value.step}` : String(value);
}

function scalar(word) {
  if (word.toLowerCase() === "null") return null;
  return NUMBER.test(word) && Number.isFinite(Number(word)) ? Number(word) : word;
}
