// Draws the `data` of of_a_run.py.
const position = `${data.is_depth ? "Depth" : "Position"} (${data.x_unit})`;
const rowOf = (event) => rows.find((row) => row[0] === event);
const signal = byId("gauges") && choice("Gauges (x, z) show", Object.keys(data.signals));
if (signal) signal.select.value = "exz";

function showEvent(row) {
  const event = data.events[row[0]];
  const since = `Time since the event began (${event.unit})`;
  for (const line of byId("table").tBodies[0].rows) line.classList.toggle("chosen", +line.dataset.row === row[0]);
  byId("event").textContent = [`Event ${row[0]}`, row[column("kind")]].filter(Boolean).join(": ") + (row[column("front_type")] === "unfinished" ? " (unfinished)" : "");
  byId("values").replaceChildren();
  names.forEach((name, place) => place && add(byId("values"), "li", `${name}: ${shown(row[place])} ${units[place]}`));
  if (data.x.length === 1) {
    draw("map", [{ x: event.time, y: event.slip, mode: "lines" }], since, `Slip (${event.slip_unit})`);
    draw("speed", [{ x: event.time, y: event.friction, mode: "lines" }], since, "Friction (N)");
    return;
  }
  if (event.plane) ["Slip (m)", "Stress drop (MPa)"].forEach((text, index) => showPlane(event.plane, text, index));
  showMap(event, since);
  showSpeeds(event);
  draw("slip", [{ x: data.x, y: event.slip, mode: "lines" }], position, `Slip in the event (${event.slip_unit})`, { yaxis: { rangemode: "tozero" } });
  if (signal) (signal.select.onchange = () => showGauges(row[0], since))();
}

function showMap(event, since) {
  const { decades } = event;
  const colorbar = { title: { text: decades ? "Slip speed (m/s)" : "Slipping (%)", side: "right" }, thickness: 12, tickvals: decades, ticktext: decades?.map(power) };
  const map = { type: "heatmap", x: data.x, y: event.time, z: event.map, zmin: decades?.[0] ?? 0, zmax: decades?.at(-1) ?? 100, colorscale: "Cividis", colorbar };
  const arrivals = { x: data.x, y: event.arrival, mode: "markers", marker: { size: data.x.length > 100 ? 2 : 4, color: COLOURS[1] }, name: "arrival" };
  const more = event.map ? { xaxis: { range: [data.x[0], data.x.at(-1)] }, yaxis: { range: [event.time[0], event.time.at(-1)] } } : {};
  draw("map", event.map ? [map, arrivals] : [arrivals], position, since, more);
}

function showPlane({ x, y, maps }, text, index) {
  const map = { type: "heatmap", x, y, z: maps[index], colorscale: "Cividis", colorbar: { title: { text, side: "right" }, thickness: 12 } };
  const arrivals = { type: "contour", x, y, z: maps[2], name: "arrival (s)", showscale: false, ncontours: 8, contours: { coloring: "none", showlabels: true }, line: { color: "white" } };
  draw(`plane${index}`, [map, arrivals], `Along the strike (${data.x_unit})`, `Down the dip (${data.x_unit})`, { yaxis: { autorange: "reversed" } });
}

function showSpeeds(event) {
  const waves = Object.entries(data.waves).map(([wave, speed]) => ({
    x: [data.x[0], data.x.at(-1)], y: [speed, speed], mode: "lines", name: wave,
    line: { color: "#666", width: 1, dash: { pressure: "dot", Rayleigh: "solid" }[wave] ?? "dash" },
  }));
  const speeds = { x: data.x, y: event.speed, mode: "markers", name: "front", marker: { size: data.x.length > 100 ? 4 : 6 } };
  const yaxis = { rangemode: "tozero", ...scaleFor([...event.speed, ...Object.values(data.waves)], 10) };
  draw("speed", [speeds, ...waves], position, "Speed of the front and of waves (m/s)", { yaxis, showlegend: true });
}

function showGauges(index, since) {
  const { gauges } = data.events[index];
  byId("gauges").hidden = byId("choices").hidden = !gauges;
  byId("ungauged").textContent = gauges ? "" : `For this event's gauges, write the report with --event ${index}.`;
  if (!gauges) return;
  const [name, unit] = [signal.value(), data.signals[signal.value()]];
  const lines = gauges.values[name].map((y, gauge) => ({ x: gauges.time, y, mode: "lines", name: gauges.names[gauge], line: { width: 1.5 } }));
  draw("gauges", lines, since, `Change in ${name}${unit ? ` (${unit})` : ""}`, { showlegend: true });
}

const onEvents = (plot) => plot.on("plotly_click", ({ points: [point] }) => point.customdata !== undefined && showEvent(rowOf(point.customdata)));

if (data.curve) {
  const { time, values, label, unit, marks: [x, y] } = data.curve;
  const events = rows.map((row) => row[0]);
  const marks = { x, y, mode: "markers", customdata: events, text: events.map((n) => `event ${n}`), marker: { color: COLOURS[1], size: 7 }, name: "" };
  const curve = { x: time, y: values, mode: "lines", line: { color: "#222", width: 1, simplify: false }, name: "" };
  draw("overview", [curve, marks], `Time (${unit})`, label, { yaxis: data.curve.is_log ? scaleFor(values) : {} }).then(onEvents);
}
if (data.precursors.length) {
  const traces = [...new Set(data.precursors.map((point) => point[3]))].map((name) => {
    const [customdata, x, y] = [0, 1, 2].map((place) => data.precursors.filter((point) => point[3] === name).map((point) => point[place]));
    return { x, y, customdata, text: customdata.map((n) => `event ${n}`), name, mode: "markers", marker: { size: 9 } };
  });
  const more = { showlegend: true, yaxis: { range: [0, 1.08 * data.x.at(-1)] } };
  draw("precursors", traces, "Drive force / normal force", `Length (${data.x_unit})`, more).then(onEvents);
}
if (rows.length) showEvent(rowOf(data.main));
