// A field for each parameter of a model, made from the parameters' JSON schema.

import { Field, labelFor, textArea, textInput } from "../fields.js";
import { inWords, isSame, parse, spell } from "../notation.js";
import { ChoiceEditor } from "./choice-editor.js";
import { MappingEditor } from "./mapping-editor.js";
import { cellsOf, choicesOf, columnsOf, formsOf, typesOf } from "./schema.js";
import { withTableFile } from "./table-file.js";

/**
 * A field, and `read`, which gives its JSON value, or undefined if the model is to choose.
 * An `editor` holds the `state` for a draft in the field's place.
 * @typedef {{field: Field, read: () => unknown, editor?: {state: unknown}}} Entry
 */

/** The entry of each parameter, by name, filled with the values of `system`. */
export function parameterEntries({ properties = {}, $defs }, system) {
  return Object.entries(properties).map(([name, property]) => {
    const forms = formsOf(property, $defs);
    const parameter = {
      label: labelFor(name),
      hint: property.description ?? forms[0].description,
      usual: property.default,
      given: system[name] === null && property.default === null ? undefined : system[name],
      forms,
    };
    if (forms.every(choicesOf)) return [name, choiceEntry(parameter)];
    const cells = forms.length === 1 && cellsOf(forms[0], $defs);
    if (cells) return [name, mappingEntry(parameter, cells)];
    const [entry, columns] = [typedEntry(parameter), forms.map(columnsOf).find(Boolean)];
    return [name, columns ? withTableFile(entry, parameter.label, columns) : entry];
  });
}

/** A text field whose `value` starts as given, and which says nothing while it is empty. */
export function textEntry(label, hint, { value, placeholder, read = parse }) {
  const field = new Field(label, textInput(value, placeholder), hint);
  return { field, read: () => (field.value ? read(field.value) : undefined) };
}

function choiceEntry({ label, hint, forms, usual, given = usual }) {
  const said = (x) => (typeof x === "boolean" ? (x ? "yes" : "no") : inWords(x));
  const choices = forms.flatMap(choicesOf).map((x) => [JSON.stringify(x), String(said(x))]);
  const editor = new ChoiceEditor(choices, [given].flat().map((x) => JSON.stringify(x)));
  function read() {
    const values = editor.state.map((text) => JSON.parse(text));
    return values.length > 1 ? values : unlessUsual(values[0], usual);
  }
  return { field: new Field(label, editor.node, hint), editor, read };
}

function mappingEntry({ label, hint, usual = {}, given = usual }, cells) {
  const editor = new MappingEditor(label, cells, given);
  const field = new Field(label, editor.node, hint);
  return { field, editor, read: () => unlessUsual(editor.value, usual) };
}

function typedEntry({ label, hint, forms, usual, given }) {
  const types = typesOf(forms);
  const text = (value) => (value === undefined ? "" : spell(value, types));
  const read = (typed) => parse(typed, types);
  if (usual instanceof Object) {
    // An object is easier to edit than to write, so its default stands in the field.
    const field = new Field(label, textArea(text(given ?? usual)), hint);
    return { field, read: () => (field.value ? unlessUsual(read(field.value), usual) : undefined) };
  }
  const entry = textEntry(label, hint, { value: text(given), placeholder: text(usual), read });
  if (types.has("string") || types.has("object")) entry.field.control.classList.add("wide");
  entry.field.suggest(forms.flatMap((form) => form.enum ?? []));
  return entry;
}

function unlessUsual(value, usual) {
  return isSame(value, usual) ? undefined : value;
}
