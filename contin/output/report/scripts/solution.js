// Names the chosen solution, draws its state or orbit, and prints the commands that go on from it.
const MOST_LISTED_VARIABLES = 8;
const MOST_ORBIT_LINES = 12;
const MOST_NAMED_PATCHES = 12;
const MOST_PRINTED_VALUES = 6;

function heading() {
  const { branch, point } = state.selection, detail = detailOf(state.selection), place = where(branch, detail.row);
  if (point) return `Point ${point.id} at ${place}: ${point.words}`;
  const directions = `${detail.unstable} unstable direction${detail.unstable > 1 ? "s" : ""}`;
  if (familyOf(branch).curve) return `Curve ${branch.id} at ${place}${detail.unstable ? `: with ${directions}` : ""}`;
  return `Branch ${branch.id} at ${place}: ${detail.unstable ? directions : "stable"}`;
}

function facts() {
  const { branch, point } = state.selection, detail = detailOf(state.selection);
  const values = data.variables.map((name, k) => {
    const [lower, upper] = [detail.least[k], detail.greatest[k]];
    return lower === upper ? `${name} = ${short(lower)}` : `${name} from ${short(lower)} to ${short(upper)}`;
  });
  const listed = values.filter((_, k) => k < MOST_LISTED_VARIABLES || k === state.variable);
  const period = detail.period ? [`period ${short(detail.period)}`] : [];
  return [...(point ? [] : [wordsOf(branch)]), ...period, ...listed].join("; ");
}

// The centres of a field's cells along one axis.
function centres(detail, axis) {
  const count = data.space.grid[axis];
  return Array.from({ length: count }, (_, cell) => ((cell + 0.5) / count) * detail.lengths[axis]);
}

const patchName = (cell) => literal(data.space.names?.[cell] ?? String(cell + 1));
const colourBar = (label) => ({ title: { text: literal(label), side: "right" }, thickness: 12 });

function orbitPicture(detail, classes, k) {
  const label = data.labels[k], time = data.discrete ? "step" : "t";
  if (data.space.field) {
    const z = classes.slice(0, data.space.grid[0]).map((index) => detail.orbit[k][index]);
    const image = { x: centres(detail, 0), y: detail.times, z, transpose: true, type: "heatmap", colorscale: "Viridis", colorbar: colourBar(label) };
    return [[image], layout(data.space.shape === "rectangle" ? "x, along the lower edge" : "x", time)];
  }
  const lines = detail.orbit[k].slice(0, MOST_ORBIT_LINES).map((y, index) => (
    { x: detail.times, y, mode: data.discrete ? "lines+markers" : "lines", name: patchName(classes.indexOf(index)) }
  ));
  return [lines, layout(time, label, { showlegend: lines.length > 1, legend: { title: { text: "patch" } } })];
}

function networkPicture(values, label) {
  const { places, links } = data.space, few = values.length <= MOST_NAMED_PATCHES;
  const ends = (axis) => links.flatMap(([a, b]) => [places[axis][a], places[axis][b], null]);
  const lines = { x: ends(0), y: ends(1), mode: "lines", line: { color: "#bbb", width: 1 }, hoverinfo: "skip" };
  const texts = values.map((value, cell) => `${patchName(cell)}: ${short(value, 4)}`);
  const patches = {
    x: places[0], y: places[1], mode: few ? "markers+text" : "markers", textposition: "top center",
    text: values.length <= MOST_PRINTED_VALUES ? texts : values.map((_, cell) => patchName(cell)), hovertext: texts, hoverinfo: "text", cliponaxis: false,
    marker: { color: values, colorscale: "Viridis", size: few ? 18 : 9, showscale: true, colorbar: colourBar(label) },
  };
  return [[lines, patches], layout("", "", { xaxis: { visible: false }, yaxis: { visible: false }, margin: { t: 25, b: 10, l: 25, r: 10 } })];
}

function statePicture(detail, classes, k) {
  const space = data.space, label = data.labels[k];
  if (classes.length === 1 && !space.field) {
    const plan = layout("", "value");
    plan.xaxis.type = "category";
    return [[{ x: data.variables.map(literal), y: detail.state.map((values) => values[0]), type: "bar" }], plan];
  }
  const values = classes.map((index) => detail.state[k][index]);
  if (space.shape === "rectangle") {
    const z = Array.from({ length: space.grid[1] }, (_, j) => values.slice(j * space.grid[0], (j + 1) * space.grid[0]));
    return [[{ x: centres(detail, 0), y: centres(detail, 1), z, type: "heatmap", colorscale: "Viridis", colorbar: colourBar(label) }], layout("x", "y")];
  }
  if (space.field) return [[{ x: centres(detail, 0), y: values, mode: "lines" }], layout("x", label)];
  return space.places ? networkPicture(values, label) : [[{ x0: 1, y: values, mode: "lines" }], layout("patch", label)];
}

function printCommands() {
  const { branch, index, point } = state.selection, place = point?.place ?? branch.places[index];
  byId("commands").replaceChildren();
  for (const { purpose, job, flags } of (point ?? familyOf(branch)).offers) {
    add(byId("commands"), "p", purpose);
    add(byId("commands"), "pre", `contin ${job} ${data.folder} --from ${place} ${flags}`.trim());
  }
}

function drawSolution() {
  const detail = detailOf(state.selection), picture = detail.orbit ? orbitPicture : statePicture;
  byId("chosen").textContent = heading();
  byId("facts").textContent = facts();
  printCommands();
  return Plotly.react("state", ...picture(detail, state.selection.branch.classes, state.variable), PANEL_OPTIONS);
}

views.push(drawSolution);
