// How numbers become words and colours.
import { content } from "explorer/columns.js";

export const FAINT = "#c9ccd1";

export function written(value, measure, isChange = false) {
  if (!Number.isFinite(value)) return "";
  if (measure.kind === "fact" && isChange) return "";
  if (measure.kind === "fact") return value ? "yes" : "no";
  const isShare = measure.kind === "share";
  const size = Math.abs(value) * (isShare ? 100 : 1);
  const digits = size >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3, maximumFractionDigits: 4 };
  const text = size.toLocaleString("en", { ...digits, roundingPriority: "lessPrecision" });
  let sign = "";
  if (text !== "0" && value < 0) sign = "\u2212";
  else if (text !== "0" && isChange) sign = "+";
  const shareUnit = isChange ? " points" : "%";
  return `${sign}${text}${isShare ? shareUnit : ""}`;
}

// The largest of 1, 2 and 5 times a power of ten that is no more than a number.
export function round(number) {
  const power = 10 ** Math.floor(Math.log10(number));
  return power * [5, 2, 1].find((first) => first * power <= number * 1.000001);
}

export function quantile(values, share) {
  const sorted = values.filter(Number.isFinite).sort();
  return sorted[Math.round(share * (sorted.length - 1))];
}

function levelBreaks(values, count) {
  const [low, high] = [quantile(values, 0.02), quantile(values, 0.98)];
  if (!(high > low)) return Number.isFinite(high) ? [high || quantile(values, 1) || 1] : [];
  let step = round((high - low) / count);
  while (Math.floor(high / step) - Math.floor(low / step) > count) step = round(step * 2.5);
  const first = Math.floor(low / step) + 1;
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// There is a class below the first of the breaks, and one from each of them up.
export function scaleFor(values, measure, isChange, ofAreas) {
  let colours = content.colours[ofAreas ? "areas" : "lines"];
  let breaks = content.loadBreaks;
  if (isChange) {
    const sizes = values.map(Math.abs);
    const largest = quantile(sizes, 1) || 1;
    const noticeable = sizes.filter((size) => size > largest / 100);
    const step = round((quantile(noticeable, 0.95) || 1) / 3);
    breaks = [-3, -2, -1, -0.2, 0.2, 1, 2, 3].map((times) => times * step);
    colours = content.colours.changes.map((colour, i) => (i === 4 && !ofAreas ? FAINT : colour));
  } else if (measure.kind === "load") {
    colours = content.colours.loads;
  } else {
    breaks = levelBreaks(values, colours.length - 1);
    const spacing = (colours.length - 1) / Math.max(breaks.length, 1);
    colours = [0, ...breaks].map((_, i) => colours[Math.round(i * spacing)]);
  }
  const ends = breaks.map((value) => written(value, measure, isChange));
  const label = (i) => {
    if (i === 0) return `under ${ends[0]}`;
    return ends[i] ? `${ends[i - 1]} to ${ends[i]}` : `${ends[i - 1]} or more`;
  };
  return {
    colour: (value) => colours[breaks.findLastIndex((start) => value >= start) + 1],
    classes: breaks.length ? colours.map((colour, i) => [colour, label(i)]).reverse() : [],
  };
}
