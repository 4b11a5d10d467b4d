// The numbers behind a figure, as the service tabulates them, turned into lines to draw.

import * as format from "../format.js";

/**
 * A line for each quantity of each system, or of each point if it matches `byPoint`. Its `values`
 * have `x`, `y`, `error`, `pe` and `window`, with NaN for what could not be estimated.
 */
export function linesOf(table, { byPoint, marks, charts }) {
  const driveOf = (row) => (byPoint?.test(table.quantity[row]) ? table.pe[row] : undefined);
  const keyOf = (row) => JSON.stringify([table.label[row], driveOf(row), table.quantity[row]]);
  const isCentre = (row) => /peak_|mean_/.test(table.quantity[row]);
  const denoised = format.denoiser(table.y.filter((_, row) => isCentre(row)));
  // At a weak drive, a value as small as rounding noise is a result.
  const mayBeNoise = (row) => isCentre(row) && !table.pe[row];
  const numberOf = (column, row) => (mayBeNoise(row) ? denoised(column[row]) : column[row]) ?? NaN;
  const valueOf = (row) => ({
    x: table.x[row] ?? NaN,
    y: numberOf(table.y, row),
    error: numberOf(table.y_err, row),
    pe: table.pe[row],
    window: table.window[row],
  });
  const isCharted = (row) => charts.some(({ pattern }) => pattern.test(table.quantity[row]));
  const lines = [...Map.groupBy(table.x.keys().filter(isCharted), keyOf).values()].map((rows) => ({
    system: table.label[rows[0]],
    pe: driveOf(rows[0]),
    quantity: table.quantity[rows[0]],
    xUnits: format.unit(table.x_units[rows[0]]),
    yUnits: format.unit(table.y_units[rows[0]]),
    values: rows.map(valueOf),
  }));
  return [...lines, ...(marks?.(lines) ?? [])];
}
