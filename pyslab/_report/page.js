// What the pages of a run and of a study share. Text goes in through textContent, or is escaped for Plotly.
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

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#777777"];
const power = (decade) => (Math.abs(decade) < 4 ? String(+`1e${decade}`) : `10<sup>${decade}</sup>`.replace("-", "−"));

// An axis for these values: logarithmic if they span decades, and then with whole numbers at its ticks.
function scaleFor(values, least = 20) {
  const known = values.filter((value) => typeof value === "number");
  const [low, high] = [known.reduce((a, b) => (b > 0 && b < a ? b : a), Infinity), known.reduce((a, b) => Math.max(a, b), 0)];
  if (!(high > least * low) || known.some((value) => value < 0)) return {};
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const [tickvals, ticktext, stride] = [[], [], Math.ceil((last - first) / 8)];
  for (let decade = stride * Math.floor(first / stride); decade <= last; decade += stride) {
    for (const digit of last - first > 3 ? [1] : [1, 2, 5]) {
      tickvals.push(+`${digit}e${decade}`);
      ticktext.push(digit > 1 ? (Math.abs(decade) < 5 ? String(tickvals.at(-1)) : `${digit}×${power(decade)}`) : power(decade));
    }
  }
  return { type: "log", tickvals, ticktext };
}

// The legend stands on the plot, so that Plotly makes room for all its lines.
function draw(id, traces, x, y, more = {}) {
  const axis = (text, options) => ({ title: { text: escaped(text) }, automargin: true, exponentformat: "power", minexponent: 5, ...options });
  const legend = { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" };
  const layout = { margin: { t: 30, r: 35, l: 55, b: 45 }, legend, showlegend: false, colorway: COLOURS, modebar: { orientation: "v" } };
  Object.assign(layout, more, { xaxis: axis(x, more.xaxis), yaxis: axis(y, more.yaxis) });
  return Plotly.react(id, traces, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
}

function fillTable() {
  const head = add(byId("table").tHead, "tr");
  const body = byId("table").tBodies[0];
  const lines = new Map(rows.map((row) => [row, add(body, "tr")]));
  const order = [...names.keys()].sort((a, b) => !["event", "start", "kind"].includes(names[a]) - !["event", "start", "kind"].includes(names[b]));
  const places = data.outcomes ? [...names.keys()] : order;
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

function choice(label, options) {
  const select = add(add(byId("choices"), "label", `${label} `), "select");
  for (const option of options) add(select, "option", shown(option));
  return { select, value: () => options[select.selectedIndex] };
}

if (rows.length) fillTable();
