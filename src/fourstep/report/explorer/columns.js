// The page's data. A column is unpacked when it is first asked for; packing.py says how it is stored.
export const content = JSON.parse(document.getElementById("content").textContent);
const unpacked = new Map();

async function unpack([text, step, isRunning, baselinePlace]) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const response = new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate")));
  if (step === undefined) return response.json();
  const bytes = new Uint8Array(await response.arrayBuffer());
  const baseline = baselinePlace === null ? [] : await column(baselinePlace);
  const n = bytes.length / 4;
  const values = new Float64Array(n);
  for (let i = 0; i < n; i++) {
    const code = bytes[i] + 256 * (bytes[n + i] + 256 * (bytes[2 * n + i] + 256 * bytes[3 * n + i]));
    const steps = code === 0 ? Number.NaN : code % 2 ? (code - 1) / 2 : -code / 2;
    values[i] = steps * step + ((isRunning ? values[i - 1] : baseline[i]) || 0);
  }
  return values;
}

export function column(place) {
  if (!unpacked.has(place)) unpacked.set(place, unpack(content.columns[place]));
  return unpacked.get(place);
}

export async function columns(places) {
  return Object.fromEntries(
    await Promise.all(Object.entries(places).map(async ([key, at]) => [key, await column(at)])),
  );
}

// A layer's `parts` are its lines or rings, each with the feature that is its `owner`.
async function layerOf(key, { ids, names, periods, measures, values, shape }) {
  const places = new Map(values.map((row) => [JSON.stringify(row.slice(0, 3)), row[3]]));
  const { x, y, starts, owner = [] } = await columns(shape ?? {});
  return {
    ...(await columns({ ids, names })),
    key,
    periods,
    measures,
    parts: Array.from(owner, (feature, i) => ({
      owner: feature,
      x: x.subarray(starts[i], starts[i + 1]),
      y: y.subarray(starts[i], starts[i + 1]),
    })).filter((part) => part.x.length > 1),
    values(scenario, period, measure) {
      const place = places.get(JSON.stringify([scenario, period, measure]));
      return place === undefined ? null : column(place);
    },
  };
}

export const layers = new Map(
  await Promise.all(Object.entries(content.layers).map(async ([key, data]) => [key, await layerOf(key, data)])),
);
export const stretchesOfRoutes = content.members === undefined ? [] : await column(content.members);

export function periodIn(layer, wanted) {
  return layer.periods.includes(wanted) ? wanted : layer.periods.at(-1);
}

// A link that one side lacks carries nothing there, but has no speed.
export function change(measure, after, before) {
  if (measure.kind !== "amount" || (Number.isNaN(after) && Number.isNaN(before))) return after - before;
  return (after || 0) - (before || 0);
}
