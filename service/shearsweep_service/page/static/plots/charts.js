// Traces drawn by BokehJS, in charts one above another. No other file knows the library.
//
// A trace has `values`, each with `x`, `y` and `error`, and a `look`: a `colour`, and a `marker`,
// a `dash` or both. Errors are a band around a curve, and bars on markers that stand alone.

import { MANY_DECADES } from "./axis.js";
import { strokeOf } from "./looks.js";

const TEXT = { font: "sans-serif", size: "12px", colour: "#1a232c" };
const LEFT_BORDER = 84; // pixels, alike for all so that their frames line up
const LETTER_WIDTH = 6.5;
const TICK_SPACING = 45;
const FEW_DECADES = 0.7; // from which the ticks of a log axis stand at 1, 2 and 5
const MOST_TOOLTIPS = 4;

// The library's scripts come after the page's own, since they need the nonce as they start.
const loaded = new Promise((resolve) => {
  if (document.readyState === "complete") resolve();
  else addEventListener("load", resolve);
});

// The policy refuses a style element that lacks this document's nonce, and Bokeh has no setting
// for one. No markup is ever parsed, so only a script of the service's can make such an element.
const { nonce } = document.querySelector("meta[name=style-nonce]");
document.createElement = new Proxy(document.createElement, {
  apply(...call) {
    const node = Reflect.apply(...call);
    if (node instanceof HTMLStyleElement) node.nonce = nonce;
    return node;
  },
});

/**
 * Draw each of `charts`, which has a `node`, a `height`, an `x` and a `y` axis and `traces`, and
 * return a function that removes them. Charts with the same `x` zoom together.
 * `tooltip` and `onpick` are called with a trace and one of its values.
 * The map `zooms` keeps the ranges that the reader sets, for the next drawing that is given it.
 */
export async function draw(charts, { zooms, tooltip, onpick }) {
  await loaded;
  if (!charts.length) return () => {};
  const xRanges = new Map(charts.map(({ x }) => [x, rangeOf(x, zooms)]));
  const plots = charts.map(({ x, y, height, traces }, index) => {
    const ranges = { x_range: xRanges.get(x), y_range: rangeOf(y, zooms) };
    const plot = frameOf(x, y, ranges, height, { isLowest: x !== charts[index + 1]?.x });
    addCurves(plot, traces.filter(isCurve), x, y);
    addMarkers(plot, traces, x, y);
    addTools(plot, traces, x, y, { tooltip, onpick });
    return plot;
  });
  const sheet = new Bokeh.Document({ roots: plots });
  const roots = charts.map(({ node }) => node);
  const views = await Bokeh.embed.add_document_standalone(sheet, roots[0], roots);
  return () => {
    views.clear();
    sheet.clear();
    Bokeh.documents.splice(Bokeh.documents.indexOf(sheet), 1);
  };
}

/** A canvas of each chart that is drawn within a node. */
export function canvasesIn(node) {
  const views = Bokeh.index.roots.filter(({ el }) => node.contains(el) && el.offsetHeight);
  return views.map((view) => view.export("png", true).canvas);
}

function frameOf(x, y, ranges, height, { isLowest }) {
  const plot = Bokeh.Plotting.figure({
    ...ranges,
    x_axis_type: x.isLog ? "log" : "linear",
    y_axis_type: y.isLog ? "log" : "linear",
    frame_height: height,
    sizing_mode: "stretch_width",
    min_border_left: LEFT_BORDER,
    tools: [],
    context_menu: null,
  });
  const level = isLowest ? x : { ...x, label: null };
  const fits = LETTER_WIDTH * y.label.length < height;
  const upright = fits ? y : { ...y, label: y.label.replace(" (", "\n(") };
  for (const [axes, { label, isLog }] of [[plot.xaxes, level], [plot.yaxes, upright]]) {
    axes[0].setv({
      // As a string, a label with "$$" in it would be read as TeX.
      axis_label: label ? new (Bokeh.Models.get("PlainText"))({ text: label }) : null,
      axis_label_text_font: TEXT.font, // Bokeh's own is Helvetica, or in Firefox without it a serif
      major_label_text_font: TEXT.font,
      axis_label_text_font_style: "normal",
      axis_label_text_font_size: TEXT.size,
      axis_label_text_color: TEXT.colour,
      major_label_text_color: TEXT.colour,
      minor_tick_line_color: isLog ? TEXT.colour : null,
    });
    if (!isLog) axes[0].formatter = plainNumbers();
  }
  plot.yaxes[0].ticker.desired_num_ticks = Math.ceil(height / TICK_SPACING);
  if (x.isLog) tickByZoom(plot.xaxes[0], plot.xgrids[0], plot.x_range);
  if (y.isLog) tickByZoom(plot.yaxes[0], plot.ygrids[0], plot.y_range);
  return plot;
}

/** Under two decades Bokeh spaces a log axis's ticks evenly in value, and so piles them up. */
function tickByZoom(axis, grid, range) {
  const { ticker: usual, formatter: powers } = axis;
  const plain = plainNumbers();
  function follow() {
    const [low, high] = [range.min, range.max].map(Math.log10);
    const times = (digits) =>
      [0, 1, 2, 3].flatMap((n) => digits.map((digit) => digit * 10 ** (Math.floor(low) + n)));
    const ticks = { ticks: times([1, 2, 5]), minor_ticks: times([3, 4, 6, 7, 8, 9]) };
    const isMiddling = high - low > FEW_DECADES && high - low < MANY_DECADES;
    axis.ticker = grid.ticker = isMiddling ? new Bokeh.FixedTicker(ticks) : usual;
    axis.formatter = high - low < MANY_DECADES ? plain : powers;
  }
  range.change.connect(follow);
  follow();
}

/** A power of ten stands in the axis's label. Left to itself, Bokeh writes 0.001 as 1.000e-3. */
function plainNumbers() {
  return new Bokeh.BasicTickFormatter({ use_scientific: false });
}

/** A zoom is kept undivided, since newer numbers may bring another power of ten. */
function rangeOf({ name, limits, divisor }, zooms) {
  const [low, high] = limits.map((limit) => limit / divisor);
  const [start, end] = (zooms.get(name) ?? limits).map((limit) => limit / divisor);
  const range = new Bokeh.Range1d({ start, end, reset_start: low, reset_end: high });
  range.change.connect(() => {
    if (range.start === low && range.end === high) zooms.delete(name);
    else zooms.set(name, [range.start * divisor, range.end * divisor]);
  });
  return range;
}

/** A lone value has no width, so it is drawn as a marker whatever its look. */
function isCurve({ look, values }) {
  return look.dash && values.filter(({ y }) => Number.isFinite(y)).length > 1;
}

// Each renderer takes milliseconds to set up, so all the traces of a chart share a few.

function addCurves(plot, traces, x, y) {
  const bands = traces.flatMap(({ look, values }) =>
    stretches(values, (each) => Number.isFinite(x.place(each.x) + y.place(each.y) + each.error))
      .map((stretch) => ({ look, stretch })),
  );
  const there = (stretch, sign) => stretch.map((each) => y.reach(each.y + sign * each.error));
  const around = columns(bands, {
    xs: ({ stretch }) => [...stretch, ...stretch.toReversed()].map((each) => x.place(each.x)),
    ys: ({ stretch }) => [...there(stretch, 1), ...there(stretch, -1).toReversed()],
    color: ({ look }) => look.colour,
  });
  plot.patches({ ...around, fill_alpha: 0.2, line_alpha: 0 });
  const along = columns(traces, {
    xs: ({ values }) => values.map((each) => x.place(each.x)),
    ys: ({ values }) => values.map((each) => y.place(each.y)),
    color: ({ look }) => look.colour,
    line_dash: ({ look }) => strokeOf(look).dashes,
    line_width: ({ look }) => strokeOf(look).width,
    line_alpha: ({ look }) => look.opacity,
  });
  plot.multi_line(along);
}

function addMarkers(plot, traces, x, y) {
  const bars = columns(valuesOf(traces.filter((trace) => !isCurve(trace))), {
    x0: ({ value }) => x.place(value.x),
    x1: ({ value }) => x.place(value.x),
    y0: ({ value }) => y.reach(value.y - value.error),
    y1: ({ value }) => y.reach(value.y + value.error),
    color: ({ trace }) => trace.look.colour,
  });
  plot.segment(bars);
  const marked = traces.filter((trace) => trace.look.marker || !isCurve(trace));
  const measuredOnTop = valuesOf(marked).toReversed();
  const markers = columns(measuredOnTop, {
    x: ({ value }) => x.place(value.x),
    y: ({ value }) => y.place(value.y),
    marker: ({ trace }) => trace.look.marker ?? "x",
    size: ({ trace }) => trace.look.size ?? 7,
    color: ({ trace }) => trace.look.colour,
    fill_alpha: ({ trace }) => (trace.look.hollow ? 0 : 1),
  });
  plot.scatter(markers);
}

/** Every value, on a curve too, has an unseen disc that the pointer can hit. */
function addTools(plot, traces, x, y, { tooltip, onpick }) {
  const rows = valuesOf(traces).filter(({ trace }) => !trace.look.isUpright);
  const places = { x: ({ value }) => x.place(value.x), y: ({ value }) => y.place(value.y) };
  const discs = { ...columns(rows, places), size: 14, alpha: 0, name: "values" };
  const renderers = [plot.scatter(discs)];
  const zoom = new Bokeh.BoxZoomTool();
  const wheel = new Bokeh.WheelZoomTool({ modifiers: { ctrl: true }, visible: false });
  const hover = new Bokeh.HoverTool({
    renderers,
    tooltips: (_, { index }) => tooltip(rows[index].trace, rows[index].value),
    limit: MOST_TOOLTIPS,
    attachment: "vertical",
    visible: false,
  });
  plot.add_tools(zoom, new Bokeh.PanTool(), wheel, new Bokeh.ResetTool(), hover);
  // A finger that drags across a plot means to scroll the page.
  const isTouch = matchMedia("(pointer: coarse)").matches;
  plot.toolbar.setv({ logo: null, active_drag: isTouch ? null : zoom, active_scroll: wheel });
  if (!onpick) return;

  function execute(_, { geometries: pointer, source }) {
    const off = (row, axis) => Math.abs(places[axis](row) - pointer[axis]);
    const nearer = (a, b) => off(a, "x") - off(b, "x") || off(a, "y") - off(b, "y");
    const [{ trace, value }] = source.inspected.indices.map((row) => rows[row]).toSorted(nearer);
    onpick(trace, value);
  }
  const callback = { execute };
  plot.add_tools(new Bokeh.TapTool({ renderers, behavior: "inspect", callback, visible: false }));
}

function valuesOf(traces) {
  return traces.flatMap((trace) =>
    trace.values.filter(({ y }) => Number.isFinite(y)).map((value) => ({ trace, value })),
  );
}

/** The arguments of a glyph whose properties are these functions of each row. */
function columns(rows, properties) {
  const entries = Object.entries(properties);
  const data = Object.fromEntries(entries.map(([name, of]) => [name, rows.map(of)]));
  const fields = Object.fromEntries(entries.map(([name]) => [name, { field: name }]));
  return { ...fields, source: new Bokeh.ColumnDataSource({ data }) };
}

/** The runs of neighbours that pass a test. */
function stretches(values, passes) {
  let gaps = 0;
  const runs = Object.groupBy(values, (value) => (passes(value) ? gaps : (gaps++, "gap")));
  const { gap: _, ...kept } = runs;
  return Object.values(kept);
}
