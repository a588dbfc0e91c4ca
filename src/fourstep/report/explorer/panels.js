// The legend, and the numbers of what was clicked. All text goes in as text, never as HTML.
import { change, columns, content, layers, periodIn, stretchesOfRoutes } from "explorer/columns.js";
import { written } from "explorer/scales.js";

const NOUNS = { zones: "Zone", roads: "Link", transit: "Stops", routes: "Route" };
const TRIPS = { kind: "amount" };

export function tag(name, settings, ...children) {
  const element = Object.assign(document.createElement(name), settings);
  element.append(...children);
  return element;
}

export const note = (text) => tag("p", { className: "note" }, text);
export const titleOf = (layer, feature) => `${NOUNS[layer.key]} ${layer.ids[feature]}`;

export function linkTo(layer, feature, pick) {
  const text = [titleOf(layer, feature), layer.names[feature]].filter(Boolean).join(", ");
  return tag("button", { type: "button", className: "link", onclick: () => pick(layer, feature) }, text);
}

export function legendRow(colour, label, height = 12) {
  return tag("li", {}, tag("i", { style: `background: ${colour}; height: ${height}px` }), label);
}

function table(head, rows) {
  const row = (cell, cells) => tag("tr", {}, ...cells.map((text) => tag(cell, {}, text)));
  return tag("table", {}, row("th", head), ...rows.map((cells) => row("td", cells)));
}

async function numbers(layer, feature, { scenario, reference, period }) {
  const sides = [...new Set([scenario, reference])];
  const when = periodIn(layer, period);
  const rows = await Promise.all(
    layer.measures.map(async (measure) => {
      const read = async (side) => (await layer.values(side, when, measure.key))?.[feature];
      const values = await Promise.all(sides.map(read));
      const isCompared = !values.includes(undefined);
      const rise = values
        .slice(1)
        .map((old) => (isCompared ? written(change(measure, values[0], old), measure, true) : ""));
      const label = tag("span", {}, `${measure.label} `, tag("small", {}, measure.unit));
      return values.some(Number.isFinite) && [label, ...values.map((value) => written(value, measure)), ...rise];
    }),
  );
  return table([when, ...sides, ...(sides.length > 1 ? ["Change"] : [])], rows.filter(Boolean));
}

// A zone's largest destinations, as [zone, trips] from the largest, and its trips by district.
export async function destinationsOf(feature, scenario) {
  const places = new Map(content.destinations).get(scenario);
  if (!places) return null;
  const { zone, trips, district } = await columns(places);
  const ofZone = (values) => {
    const count = values.length / layers.get("zones").ids.length;
    return Array.from(values.subarray(feature * count, (feature + 1) * count));
  };
  const amounts = ofZone(trips);
  const ends = ofZone(zone).map((end, i) => [end, amounts[i]]);
  return { ends: ends.filter((end) => end[1] > 0).sort((a, b) => b[1] - a[1]), districts: ofZone(district) };
}

async function whereTripsGo(zones, feature, { scenario }, pick) {
  const heading = tag("h3", {}, `Where its trips go, in ${scenario}`);
  const found = await destinationsOf(feature, scenario);
  if (!found?.ends.length)
    return [heading, note(found ? "No trips start here." : "This scenario keeps no trips by pair.")];
  const all = (await zones.values(scenario, zones.periods[0], "trips"))[feature];
  const share = (trips) => written(trips / all, { kind: "share" });
  const row = (label, trips) => [label, written(trips, TRIPS), share(trips)];
  const drawn = found.ends.reduce((sum, end) => sum + end[1], 0);
  const largest = found.ends.slice(0, 8).map(([end, trips]) => row(linkTo(zones, end, pick), trips));
  const districts = content.districts.map((name, i) => row(name, found.districts[i]));
  return [
    heading,
    note(`Person trips a day, from production to attraction. The lines go to the ${found.ends.length} largest \
destinations, which have ${share(drawn)} of them.`),
    table(["Largest", "Trips", "Share"], largest),
    ...(districts.length ? [table(["By district", "Trips", "Share"], districts)] : []),
  ];
}

export async function detailsOf(layer, feature, state, pick) {
  const parts = [tag("h2", {}, titleOf(layer, feature)), note(layer.names[feature])];
  if (layer.key === "zones")
    parts.push(...(await whereTripsGo(layer, feature, state, pick)), tag("h3", {}, "Its numbers"));
  parts.push(await numbers(layer, feature, state));
  for (const [route, stretches] of layer.key === "transit" ? stretchesOfRoutes.entries() : []) {
    if (!stretches.includes(feature)) continue;
    const routes = layers.get("routes");
    parts.push(tag("h3", {}, linkTo(routes, route, pick)), await numbers(routes, route, state));
  }
  return parts;
}

// Features whose id is the text come first, then those that have it as a word, and then those that have it at all.
export function search(text) {
  const wanted = text.trim().toLowerCase();
  const found = [];
  for (const key of wanted ? ["zones", "routes", "roads", "transit"] : []) {
    const layer = layers.get(key);
    for (const [feature, id] of layer?.ids.entries() ?? []) {
      const words = `${titleOf(layer, feature)} ${layer.names[feature]}`.toLowerCase();
      if (!words.includes(wanted)) continue;
      const isId = id.toLowerCase() === wanted || words.endsWith(` id ${wanted}`);
      const isWord = ` ${words.replaceAll(",", "")} `.includes(` ${wanted} `);
      found.push({ layer, feature, rank: isId ? 0 : isWord ? 1 : 2 });
    }
  }
  return found.sort((a, b) => a.rank - b.rank);
}
