// Sums on parts, each of which has the coordinates `x` and `y`.

export function boundsOf(parts) {
  const box = { west: Infinity, south: Infinity, east: -Infinity, north: -Infinity };
  for (const { x, y } of parts) {
    for (let i = 0; i < x.length; i++) {
      [box.west, box.east] = [Math.min(box.west, x[i]), Math.max(box.east, x[i])];
      [box.south, box.north] = [Math.min(box.south, y[i]), Math.max(box.north, y[i])];
    }
  }
  return box;
}

export function middleOf(parts) {
  const { west, south, east, north } = boundsOf(parts);
  return [(west + east) / 2, (south + north) / 2];
}

// A line moved to the right of its direction of travel.
export function beside({ x, y }, distance) {
  const moved = { x: [], y: [] };
  for (let i = 0; i < x.length; i++) {
    const [before, after] = [Math.max(i - 1, 0), Math.min(i + 1, x.length - 1)];
    const [east, north] = [x[after] - x[before], y[after] - y[before]];
    const factor = distance / (Math.hypot(east, north) || 1);
    moved.x.push(x[i] + north * factor);
    moved.y.push(y[i] - east * factor);
  }
  return moved;
}

export function distanceTo({ x, y }, px, py) {
  let least = Infinity;
  for (let i = 1; i < x.length; i++) {
    const [east, north] = [x[i] - x[i - 1], y[i] - y[i - 1]];
    const along = ((px - x[i - 1]) * east + (py - y[i - 1]) * north) / (east * east + north * north || 1);
    const share = Math.min(Math.max(along, 0), 1);
    least = Math.min(least, Math.hypot(x[i - 1] + share * east - px, y[i - 1] + share * north - py));
  }
  return least;
}

export function encloses({ x, y }, px, py) {
  let crossings = 0;
  for (let i = 1; i < x.length; i++) {
    const straddles = y[i] > py !== y[i - 1] > py;
    if (straddles && px < x[i - 1] + ((py - y[i - 1]) * (x[i] - x[i - 1])) / (y[i] - y[i - 1])) crossings++;
  }
  return crossings % 2 === 1;
}
