// Draws the `data` of page.py. Text goes in through textContent, or is escaped for Plotly.
const { names, units, rows } = data.table;
const byId = (id) => document.getElementById(id);
const column = (name) => names.indexOf(name);
const title = (name) => (units[column(name)] ? `${name} (${units[column(name)]})` : name);
const escaped = (text) => (typeof text === "string" ? text.replaceAll("&", "&amp;").replaceAll("<", "&lt;") : text);
const shown = (value) => {
  if (typeof value !== "number" || (Number.isInteger(value) && Math.abs(value) < 1e6)) return String(value ?? "–");
  return Math.abs(value) < 1e-3 || Math.abs(value) >= 1e6 ? value.toExponential(3) : String(+value.toPrecision(5));
};

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function draw(id, traces, x, y, more = {}) {
  const axis = (text, options) => ({ title: { text: escaped(text) }, automargin: true, exponentformat: "SI", ...options });
  const layout = { margin: { t: 30, r: 15, l: 55, b: 45 }, legend: { orientation: "h", y: 1.12 }, showlegend: false };
  Object.assign(layout, more, { xaxis: axis(x, more.xaxis), yaxis: axis(y, more.yaxis) });
  return Plotly.react(id, traces, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
}

function fillTable() {
  const head = add(byId("table").tHead, "tr");
  const body = byId("table").tBodies[0];
  const lines = new Map(rows.map((row) => [row, add(body, "tr")]));
  const order = [...names.keys()].sort((a, b) => !["event", "start", "kind"].includes(names[a]) - !["event", "start", "kind"].includes(names[b]));
  const places = data.axes ? [...names.keys()] : order;
  for (const [row, line] of lines) {
    for (const place of places) add(line, "td", shown(row[place]));
    line.dataset.row = row[0];
    if (data.events) line.onclick = () => showEvent(row);
  }
  for (const place of places) {
    const cell = add(head, "th", title(names[place]));
    cell.onclick = () => {
      const sign = cell.ariaSort === "ascending" ? -1 : 1;
      for (const other of head.children) other.ariaSort = null;
      cell.ariaSort = sign > 0 ? "ascending" : "descending";
      const compare = (a, b) => (a === null) - (b === null) || sign * ((a > b) - (a < b));
      body.append(...[...rows].sort((a, b) => compare(a[place], b[place])).map((row) => lines.get(row)));
    };
  }
}

function showEvent(row) {
  const event = data.events[row[0]];
  for (const line of byId("table").tBodies[0].rows) line.classList.toggle("chosen", +line.dataset.row === row[0]);
  byId("event").textContent = [`Event ${row[0]}`, row[column("kind")]].filter(Boolean).join(": ") + (row[column("front_type")] === "unfinished" ? " (unfinished)" : "");
  byId("values").replaceChildren();
  names.forEach((name, place) => place && add(byId("values"), "li", `${name}: ${shown(row[place])} ${units[place]}`));
  if (data.x.length === 1) {
    const line = (y) => [{ x: event.time, y, mode: "lines", line: { color: "#0072b2" } }];
    draw("map", line(event.slip), "Time since the start (s)", "Slip (m)");
    draw("speed", line(event.friction), "Time since the start (s)", "Friction (N)");
    return;
  }
  const colorbar = { title: { text: "Slipping (%)", side: "right" }, thickness: 12 };
  const map = { type: "heatmap", x: data.x, y: event.time, z: event.map, zmin: 0, zmax: 100, colorscale: "Cividis", colorbar };
  const arrivals = { x: data.x, y: event.arrival, mode: "markers", marker: { size: 4, color: "#d55e00" }, name: "arrival" };
  draw("map", event.map ? [map, arrivals] : [arrivals], "Position (m)", "Time since the first rupture (s)");
  const waves = Object.entries(data.waves).map(([wave, speed]) => ({
    x: [data.x[0], data.x.at(-1)], y: [speed, speed], mode: "lines", name: `${wave} wave`,
    line: { color: "#666", width: 1, dash: { pressure: "dot", Rayleigh: "solid" }[wave] ?? "dash" },
  }));
  const speeds = { x: data.x, y: event.speed, mode: "markers", name: "front", marker: { color: "#0072b2" } };
  draw("speed", [speeds, ...waves], "Position (m)", "Front speed (m/s)", { yaxis: { type: "log", dtick: "D2" }, showlegend: true });
}

function showRun() {
  if (data.curve) {
    const { time, values, label } = data.curve;
    const starts = rows.map((row) => row[column("start")]);
    const marks = { x: starts, y: starts.map((start) => values.at(time.findIndex((t) => t >= start))), mode: "markers" };
    Object.assign(marks, { text: rows.map((row) => `event ${row[0]}`), marker: { color: "#d55e00", size: 7 }, name: "" });
    const curve = { x: time, y: values, mode: "lines", line: { color: "#222", width: 1, simplify: false }, name: "" };
    draw("overview", [curve, marks], "Time (s)", label).then((plot) =>
      plot.on("plotly_click", ({ points: [point] }) => point.curveNumber && showEvent(rows[point.pointNumber])));
  }
  if (rows.length) showEvent(rows.reduce((a, b) => (b[column("blocks")] > a[column("blocks")] ? b : a)));
}

function choice(label, options) {
  const select = add(add(byId("choices"), "label", `${label} `), "select");
  for (const option of options) add(select, "option", shown(option));
  return { select, value: () => options[select.selectedIndex] };
}

function typical(values) {
  const known = values.filter((value) => value !== null && value !== "");
  if (typeof known[0] === "number") return known.reduce((a, b) => a + b) / known.length;
  const count = (value) => known.filter((other) => other === value).length;
  return known.reduce((a, b) => (count(b) > count(a) ? b : a), known[0]) ?? null;
}

function showStudy() {
  // Two settings span the map, and every other axis of the grid is sliced.
  const [x, y] = data.axes.length > 1 ? data.axes.map((axis) => axis[0]) : data.axes[0];
  const outcome = choice("Show", data.outcomes);
  const slices = data.axes.slice(2).map(([key]) => [column(key), choice(title(key), [...new Set(rows.map((row) => row[column(key)]))])]);
  const redraw = () => {
    const kept = rows.filter((row) => slices.every(([place, slice]) => row[place] === slice.value()));
    const groups = new Map();
    for (const row of kept) {
      const key = JSON.stringify([row[column(x)], row[column(y)]]);
      groups.set(key, [...(groups.get(key) ?? []), row]);
    }
    const name = outcome.value();
    const points = [...groups.values()]
      .map((group) => [group[0][column(x)], group[0][column(y)], typical(group.map((row) => row[column(name)]))].map(escaped))
      .filter((point) => point[2] !== null);
    const trace = (some, marker, label = "") => ({
      x: some.map((p) => p[0]), y: some.map((p) => p[y ? 1 : 2]), text: some.map((p) => shown(p[2])), name: label,
      mode: "markers", marker: { size: points.length > 400 ? 6 : 13, symbol: "square", ...marker },
    });
    const words = y && typeof points[0]?.[2] === "string" ? [...new Set(points.map((p) => p[2]))].sort() : null;
    const colorbar = { title: { text: escaped(title(name)), side: "right" }, thickness: 12, exponentformat: "SI" };
    const traces = words?.map((word) => trace(points.filter((p) => p[2] === word), {}, word))
      ?? [trace(points, y ? { color: points.map((p) => p[2]), colorscale: "Viridis", colorbar } : {})];
    draw("overview", traces, title(x), title(y ?? name), { showlegend: !!words, colorway: ["#888", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"] });
  };
  byId("choices").onchange = redraw;
  redraw();
}

fillTable();
(data.axes ? showStudy : showRun)();
