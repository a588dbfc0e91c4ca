// The canvas. BokehJS draws it, and pans and zooms it. A view has its middle, `x` and `y`, and its cells a `pixel`.
Bokeh.logger.set_level("warn");
const element = document.getElementById("map");
const model = (name, settings = {}) => new (Bokeh.Models.get(name))(settings);
const field = (name) => ({ field: name });

const [across, down] = [model("Range1d", { start: 0, end: 1 }), model("Range1d", { start: 0, end: 1 })];
const [pan, zoom] = [model("PanTool"), model("WheelZoomTool", { maintain_focus: false })];
const plot = model("Plot", {
  x_range: across,
  y_range: down,
  sizing_mode: "stretch_both",
  min_border: 0,
  toolbar: model("Toolbar", { tools: [pan, zoom], active_drag: pan, active_scroll: zoom }),
  toolbar_location: null,
  outline_line_color: null,
  background_fill_color: "#e9edf1",
  lod_threshold: null,
});

function sheet(glyph, look) {
  const source = model("ColumnDataSource", { data: { xs: [], ys: [], colour: [], width: [] } });
  plot.add_glyph(model(glyph, { xs: field("xs"), ys: field("ys"), ...look }), source);
  return source;
}

const stroke = { line_color: field("colour"), line_width: field("width"), line_join: "round" };
const areas = sheet("Patches", {
  fill_color: field("colour"),
  line_color: "#7c848f",
  line_alpha: 0.3,
  line_width: 0.6,
});
const [bands, marks] = [sheet("MultiLine", stroke), sheet("MultiLine", { ...stroke, line_cap: "round" })];

// Lines that look alike are drawn as one, with gaps. That is many times faster than a path for each.
function strokes(lines) {
  const groups = new Map();
  for (const { x, y, colour, width } of lines) {
    const key = `${colour} ${width}`;
    if (!groups.has(key)) groups.set(key, { xs: [], ys: [], colour, width });
    for (let i = 0; i <= x.length; i++) {
      groups.get(key).xs.push(x[i] ?? Number.NaN);
      groups.get(key).ys.push(y[i] ?? Number.NaN);
    }
  }
  const column = (key) => Array.from(groups.values(), (group) => group[key]);
  return { xs: column("xs"), ys: column("ys"), colour: column("colour"), width: column("width") };
}

export function drawAreas(parts, colour) {
  areas.data = { xs: parts.map((part) => part.x), ys: parts.map((part) => part.y), colour };
}

export function drawBands(lines) {
  bands.data = strokes(lines);
}

export function drawMarks(lines) {
  marks.data = strokes(lines);
}

let width = element.clientWidth;

export function view() {
  return {
    x: (across.start + across.end) / 2,
    y: (down.start + down.end) / 2,
    pixel: (across.end - across.start) / width,
  };
}

export function setView({ x, y, pixel }) {
  width = element.clientWidth;
  across.setv({ start: x - (pixel * width) / 2, end: x + (pixel * width) / 2 });
  down.setv({ start: y - (pixel * element.clientHeight) / 2, end: y + (pixel * element.clientHeight) / 2 });
}

export function isInView({ x, y }) {
  const meets = (values, range) => values.some((v) => v >= range.start) && values.some((v) => v <= range.end);
  return meets(x, across) && meets(y, down);
}

// The view that shows a box in the room that the panels leave.
export function viewOf({ west, south, east, north }, finest = 0) {
  const panels = ["controls", "details"].map((id) => document.getElementById(id).offsetWidth);
  const [left, right] = element.clientWidth > 760 ? panels : [0, 0];
  const room = Math.max(element.clientWidth - left - right, 200);
  const pixel = Math.max((1.12 * (east - west)) / room, (1.06 * (north - south)) / element.clientHeight, finest, 0.1);
  return { x: (west + east) / 2 - (pixel * (left - right)) / 2, y: (south + north) / 2, pixel };
}

function move(right, up, factor) {
  const { x, y, pixel } = view();
  setView({ x: x + right * pixel, y: y + up * pixel, pixel: pixel * factor });
}

const KEYS = new Map([
  ["ArrowLeft", [-100, 0, 1]],
  ["ArrowRight", [100, 0, 1]],
  ["ArrowUp", [0, 100, 1]],
  ["ArrowDown", [0, -100, 1]],
  ["+", [0, 0, 0.5]],
  ["-", [0, 0, 2]],
]);

// `onRest` is called when the view has stopped moving, and `onTap` with a place on the map.
export async function show(onRest, onTap) {
  const page = new (Bokeh.require("document").Document)();
  page.add_root(plot);
  await Bokeh.embed.add_document_standalone(page, element);
  let timer;
  for (const range of [across, down]) {
    range.change.connect(() => {
      clearTimeout(timer);
      timer = setTimeout(onRest, 120);
    });
  }
  plot.on_event("tap", ({ x, y }) => onTap(x, y));
  addEventListener("resize", () => setView(view()));
  element.addEventListener("keydown", ({ key }) => KEYS.has(key) && move(...KEYS.get(key)));
  document.getElementById("in").addEventListener("click", () => move(...KEYS.get("+")));
  document.getElementById("out").addEventListener("click", () => move(...KEYS.get("-")));
}
