// What is drawn for a state of the controls: zones in colour, links as bands by direction, and marks on what is picked.
import { change, content, layers, periodIn, stretchesOfRoutes } from "explorer/columns.js";
import { beside, boundsOf, distanceTo, encloses, middleOf } from "explorer/geometry.js";
import * as map from "explorer/map.js";
import { destinationsOf, legendRow, note, tag } from "explorer/panels.js";
import { FAINT, quantile, round, scaleFor, written } from "explorer/scales.js";

const LAND = "#fafaf7";
const BLANK = "#b9bdc4";
const MARK = "#111827";
const zones = layers.get("zones");
export const region = boundsOf([...layers.values()].flatMap((layer) => layer.parts));

export function partsOf(layer, feature) {
  if (layer.key !== "routes") return layer.parts.filter((part) => part.owner === feature);
  const stretches = new Set(stretchesOfRoutes[feature]);
  return layers.get("transit").parts.filter((part) => stretches.has(part.owner));
}

// The values to draw, and their scale. A level has the base's scale in every scenario, so that they can be compared.
export async function pictureOf(layer, measure, { scenario, reference, period, difference }) {
  const read = (side, key = measure.key) => layer.values(side, periodIn(layer, period), key);
  const [base] = content.scenarios[0];
  const isSigned = measure.kind === "signed";
  const after = await read(scenario);
  const before = await read(reference);
  const isDifference = difference && (!isSigned || Boolean(before));
  if (!after || (isDifference && !before)) return { layer, measure, lacking: after ? reference : scenario };
  const values = isDifference ? after.map((value, i) => change(measure, value, before[i])) : after;
  const isChange = isDifference || isSigned;
  const usual = isChange ? values : ((await read(base)) ?? values);
  // A band is as wide as its amount. A speed or a load has the width of the traffic.
  const flow = isSigned || measure.kind === "amount" ? measure : layer.measures[0];
  const widths = flow === measure ? values : await read(scenario, flow.key);
  const sizes = (flow === measure ? usual : ((await read(base, flow.key)) ?? widths)).map(Math.abs);
  const full = round(quantile(sizes, isChange ? 1 : 0.999) || 1);
  return {
    layer,
    measure,
    values,
    isDifference,
    flow,
    widths,
    full,
    ...scaleFor(usual, measure, isChange, layer === zones),
  };
}

// The pixels of a band of a picture's `full` amount. They grow as the map is zoomed.
const fullWidth = () => Math.round(Math.min(14, 5 * (map.viewOf(region).pixel / map.view().pixel) ** 0.35 * boldness));
// A large network is drawn with thinner bands.
const boldness = (layers.get("roads")?.parts.length ?? 0) > 10000 ? 0.5 : 1.8;

function bandsOf({ layer, values, widths, full, colour }) {
  const { pixel } = map.view();
  const pixels = fullWidth() / full;
  const bands = layer.parts.filter(map.isInView).map((part) => {
    const isKnown = Number.isFinite(values?.[part.owner]);
    const size = isKnown ? Math.min(Math.abs(widths[part.owner] || 0) * pixels, 40) : 0;
    const width = Math.max(boldness > 1 ? 1 : 0.5, Math.round(size * 2) / 2);
    const look = { width, colour: isKnown && widths[part.owner] ? colour(values[part.owner]) : FAINT };
    return { ...beside(part, pixel * (width / 2 + 0.3)), ...look, owner: part.owner, size };
  });
  return bands.sort((a, b) => a.size - b.size);
}

export function drawZones({ layer, values, colour }) {
  const fill = ({ owner }) =>
    layer !== zones ? LAND : Number.isFinite(values?.[owner]) ? colour(values[owner]) : BLANK;
  if (zones) map.drawAreas(zones.parts, zones.parts.map(fill));
}

async function desireLines(feature, scenario) {
  const ends = ((await destinationsOf(feature, scenario))?.ends ?? []).filter(([end]) => end !== feature);
  const [x, y] = middleOf(partsOf(zones, feature).slice(0, 1));
  return ends.map(([end, trips]) => {
    const to = middleOf(partsOf(zones, end).slice(0, 1));
    return { x: [x, to[0]], y: [y, to[1]], width: Math.max(1, Math.round((9 * trips) / ends[0][1])) };
  });
}

export async function drawLines(picture, picked, scenario) {
  const ground = (layers.get("roads")?.parts ?? []).filter(
    (part) => picture.layer.key !== "roads" && map.isInView(part),
  );
  const bands = picture.layer === zones ? [] : bandsOf(picture);
  map.drawBands([...ground.map((part) => ({ ...part, colour: "#6b728055", width: 0.5 })), ...bands]);
  // What is picked is marked along its band if it has one, and else along its own shape.
  let parts = picked?.layer === picture.layer ? bands.filter((band) => band.owner === picked.feature) : [];
  if (picked && !parts.length) parts = partsOf(picked.layer, picked.feature);
  const marks = parts.map((part) => ({ ...part, width: 2.5 }));
  if (zones && picked?.layer === zones) marks.push(...(await desireLines(picked.feature, scenario)));
  map.drawMarks([
    ...marks.map((line) => ({ ...line, colour: "white", width: line.width + 2 })),
    ...marks.map((line) => ({ ...line, colour: MARK })),
  ]);
}

// The band under a point, or else the zone.
export function featureAt(picture, x, y) {
  const { pixel } = map.view();
  let nearest = { gap: 5 };
  for (const band of picture.layer === zones ? [] : bandsOf(picture)) {
    const gap = distanceTo(band, x, y) / pixel - band.width / 2;
    if (gap < nearest.gap) nearest = { gap, layer: picture.layer, feature: band.owner };
  }
  const zone = zones?.parts.findLast((part) => encloses(part, x, y));
  return nearest.layer ? nearest : zone && { layer: zones, feature: zone.owner };
}

export function legendOf(picture, { scenario, reference, period }) {
  const { layer, measure } = picture;
  const title = tag("h3", {}, [measure.label, measure.unit].filter(Boolean).join(", "));
  if (picture.lacking) return [title, note(`${picture.lacking} has no such values in this period.`)];
  const against = measure.key.startsWith("benefit") && content.scenarios.find(([name]) => name === scenario)[2];
  let sides = scenario;
  if (picture.isDifference) sides += ` less ${reference}`;
  else if (against) sides += ` against ${against}`;
  const rows = picture.classes.map(([colour, label]) => legendRow(colour, label));
  if (layer !== zones) {
    const amount = `${written(picture.full, picture.flow)} ${picture.flow.unit}`;
    rows.push(legendRow("#6b7280", `is the width of ${amount}`, fullWidth() + 2));
  } else if (!picture.values.every(Number.isFinite)) rows.push(legendRow(BLANK, "no value"));
  const direction = layer === zones ? [] : [note("A band lies to the right of its direction of travel.")];
  return [title, note(`${sides}; ${periodIn(layer, period)}`), tag("ul", {}, ...rows), ...direction];
}
