// Draws the `data` of of_a_study.py.
function typical(values) {
  const known = values.filter((value) => value !== null && value !== "");
  if (typeof known[0] === "number") return known.reduce((a, b) => a + b) / known.length;
  const count = (value) => known.filter((other) => other === value).length;
  return known.reduce((a, b) => (count(b) > count(a) ? b : a), known[0]) ?? null;
}

// Two settings span the map. Those of a sample or a search are `loose`; every other axis of the grid is sliced.
const spanning = [...data.loose, ...data.axes];
const outcome = choice("Show", data.outcomes);
const free = data.loose.length > 2 && !data.boundary ? ["Along", "Upwards"].map((label) => choice(label, data.loose)) : null;
if (free) free[1].select.selectedIndex = 1;
const sliced = data.axes.slice(Math.max(2 - data.loose.length, 0));
const slices = sliced.map((key) => [key, choice(title(key), [...new Set(rows.map((row) => row[column(key)]))])]);

function redraw() {
  const [x, y] = free?.map((each) => each.value()) ?? spanning;
  const groups = new Map();
  for (const row of rows.filter((each) => slices.every(([key, slice]) => each[column(key)] === slice.value()))) {
    const key = JSON.stringify([x, y, ...data.loose].map((name) => row[column(name)]));
    groups.set(key, [...(groups.get(key) ?? []), row]);
  }
  const name = outcome.value();
  const points = [...groups.values()]
    .map((group) => [group[0][column(x)], group[0][column(y)], typical(group.map((row) => row[column(name)]))].map(escaped))
    .filter((point) => point[2] !== null);
  const look = data.loose.length ? { size: points.length > 400 ? 5 : 8 } : { size: points.length > 400 ? 6 : 13, symbol: "square" };
  const trace = (some, marker, label = "") => ({
    x: some.map((p) => p[0]), y: some.map((p) => p[y ? 1 : 2]), text: some.map((p) => shown(p[2])), name: label,
    mode: "markers", marker: { ...look, ...marker },
  });
  const words = y && typeof points[0]?.[2] === "string" ? [...new Set(points.map((p) => p[2]))].sort() : null;
  const colorbar = { title: { text: escaped(title(name)), side: "right" }, thickness: 12, exponentformat: "power" };
  const traces = words?.map((word) => trace(points.filter((p) => p[2] === word), {}, word))
    ?? [{ ...trace(points, y ? { color: points.map((p) => p[2]), colorscale: "Viridis", colorbar } : {}), showlegend: false }];
  const edge = (data.boundary ?? []).filter((place) => slices.every(([key, slice]) => place[key] === slice.value()));
  const line = { color: "#222", width: 1.5 };
  if (y && edge.length) traces.push({ x: edge.map((p) => p[x]), y: edge.map((p) => p[y]), name: "boundary", mode: "lines+markers", line, marker: { symbol: "line-ew-open", size: 16 } });
  const shapes = y ? [] : edge.map((p) => ({ type: "line", x0: p[x], x1: p[x], yref: "paper", y0: 0, y1: 1, line }));
  const [xaxis, yaxis] = [0, y ? 1 : 2].map((place) => {
    const values = [...new Set(points.map((p) => p[place]))].sort((a, b) => a - b);
    return values[0] > 0 && values[values.length >> 1] < values.at(-1) / 3 && !data.boundary ? scaleFor(values) : {};
  });
  draw("overview", traces, title(x), title(y ?? name), { showlegend: !!words || (!!y && edge.length > 0), shapes, xaxis, yaxis });
}

byId("choices").onchange = redraw;
redraw();
