// The controls. Their state and the view are kept in the address, after the #.
import { content, layers, periodIn } from "explorer/columns.js";
import { boundsOf } from "explorer/geometry.js";
import * as map from "explorer/map.js";
import { detailsOf, linkTo, note, search, tag } from "explorer/panels.js";
import { drawLines, drawZones, featureAt, legendOf, partsOf, pictureOf, region } from "explorer/picture.js";
import { round } from "explorer/scales.js";

const byId = (id) => document.getElementById(id);
const TITLES = { roads: "Roads", transit: "Transit", zones: "Zones" };
const scenarios = new Map(content.scenarios.map(([name, description, against]) => [name, { description, against }]));
const themes = new Map();
let state = {}; // the controls' values
let picture = null; // what is drawn for them
let picked = null; // the layer and the feature whose numbers are shown
let latestUpdate = 0;

const options = (names) => names.map((name) => new Option(name, name));
for (const layer of Object.keys(TITLES).flatMap((key) => layers.get(key) ?? [])) {
  const group = tag("optgroup", { label: TITLES[layer.key] });
  for (const measure of layer.measures.filter(({ kind }) => kind !== "fact")) {
    themes.set(`${layer.key}.${measure.key}`, { layer, measure });
    group.append(new Option(measure.label, `${layer.key}.${measure.key}`));
  }
  byId("show").append(group);
}
for (const id of ["scenario", "reference"]) byId(id).append(...options([...scenarios.keys()]));
byId("remarks").append(...content.remarks.map(note));

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const among = (key, known, usual = [...known.keys()][0]) => [given.get(key), usual].find((name) => known.has(name));
  const scenario = among("scenario", scenarios);
  const reference = among("reference", scenarios, scenarios.get(scenario).against) ?? scenario;
  state = { show: among("show", themes), scenario, reference, period: given.get("period") };
  state.difference = given.get("difference") === "1";
  const [key, ...id] = (given.get("pick") ?? "").split(".");
  const feature = layers.get(key)?.ids.indexOf(id.join(".")) ?? -1;
  picked = feature < 0 ? null : { layer: layers.get(key), feature };
  const [x, y, pixel] = (given.get("at") ?? "").split(",").map(Number);
  map.setView(Number.isFinite(x + y + pixel) && pixel > 0 ? { x, y, pixel } : map.viewOf(region));
}

function writeAddress() {
  const { x, y, pixel } = map.view();
  const given = new URLSearchParams({ ...state, difference: Number(state.difference) });
  if (picked) given.set("pick", `${picked.layer.key}.${picked.layer.ids[picked.feature]}`);
  history.replaceState(null, "", `#${given}&at=${Math.round(x)},${Math.round(y)},${Number(pixel.toPrecision(5))}`);
}

async function redraw() {
  await drawLines(picture, picked, state.scenario);
  byId("legend").replaceChildren(...legendOf(picture, state));
  if (content.length.cell) {
    const lengthOfPixel = content.length.cell * map.view().pixel;
    const lengthOfBar = round(140 * lengthOfPixel);
    byId("scale").textContent = `${Number(lengthOfBar.toPrecision(1))} ${content.length.unit}`;
    byId("scale").style.width = `${lengthOfBar / lengthOfPixel}px`;
  }
  writeAddress();
}

async function update() {
  latestUpdate += 1;
  const thisUpdate = latestUpdate;
  const { layer, measure } = themes.get(state.show);
  document.body.ariaBusy = "true";
  // Zones have only the whole day, so on their map the periods are those of a link or route that is picked.
  const timed = layer.key === "zones" ? (picked?.layer ?? layer) : layer;
  if (timed.periods.length > 1 || !state.period) state.period = periodIn(timed, state.period);
  byId("period").replaceChildren(...options(timed.periods));
  for (const key of ["show", "scenario", "reference"]) byId(key).value = state[key];
  Object.assign(byId("period"), { value: periodIn(timed, state.period), disabled: timed.periods.length < 2 });
  byId("difference").checked = state.difference;
  byId("description").textContent = scenarios.get(state.scenario).description;
  const newPicture = await pictureOf(layer, measure, state);
  const details = picked ? await detailsOf(picked.layer, picked.feature, state, goTo) : [];
  if (thisUpdate !== latestUpdate) return; // a later choice has overtaken this one
  picture = newPicture;
  const close = tag("button", { id: "close", type: "button", ariaLabel: "Close", onclick: () => pick(null) }, "\u00d7");
  byId("details").replaceChildren(close, ...details);
  byId("details").hidden = !picked;
  drawZones(picture);
  await redraw();
  document.body.ariaBusy = "false";
}

function pick(feature) {
  picked = feature ?? null;
  return update();
}

async function goTo(layer, feature) {
  const key = layer.key === "routes" ? "transit" : layer.key;
  if (key !== "zones" && !state.show.startsWith(key))
    state.show = [...themes.keys()].find((theme) => theme.startsWith(key));
  byId("found").replaceChildren();
  await pick({ layer, feature });
  const parts = partsOf(layer, feature);
  const finest = map.viewOf(region).pixel / Math.max(1, Math.sqrt(layers.get(key).parts.length) / 6);
  if (parts.length) map.setView(map.viewOf(boundsOf(parts), finest));
}

for (const key of ["show", "scenario", "reference", "period", "difference"]) {
  byId(key).addEventListener("change", ({ target }) => {
    state[key] = key === "difference" ? target.checked : target.value;
    const { against } = scenarios.get(state.scenario);
    if (key === "scenario" && scenarios.has(against)) state.reference = against;
    update();
  });
}
byId("search").addEventListener("input", ({ target }) => {
  const matches = search(target.value);
  const rest = matches.length > 10 ? `and ${(matches.length - 10).toLocaleString("en")} more` : "";
  const remark = note(matches.length || !target.value.trim() ? rest : "Nothing has that id or name.");
  byId("found").replaceChildren(
    ...matches.slice(0, 10).map(({ layer, feature }) => linkTo(layer, feature, goTo)),
    remark,
  );
});
byId("search").addEventListener(
  "keydown",
  ({ key }) => key === "Enter" && byId("found").querySelector("button")?.click(),
);
byId("all").addEventListener("click", () => map.setView(map.viewOf(region)));
addEventListener("hashchange", () => {
  readAddress();
  update();
});

readAddress();
await update();
await map.show(redraw, (x, y) => pick(featureAt(picture, x, y)));
document.body.dataset.ready = "true";
