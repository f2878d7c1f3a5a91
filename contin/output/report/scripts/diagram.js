// Draws the diagram.
const FAINT_COLOUR = "#b8b8b8";
const MOST_LABELS = 25;
const LABEL_ROOM = { x: 0.05, y: 0.04 }; // the shares of the axes that a point's number takes up

// The lines of a branch on the chosen axes. Orbits have two: their greatest and their least values.
function edgesOf(branch) {
  const [x, y] = [data.axes[state.x], data.axes[state.y]];
  const edges = [{ x: x.values, y: y.values }];
  if (familyOf(branch).details[0].orbit && (x.least || y.least)) edges.push({ x: x.least ?? x.values, y: y.least ?? y.values });
  return edges;
}

function markerOf(point) {
  const place = shownRowOf(point), index = branches.get(place.branch).first + place.row;
  return { point, x: data.axes[state.x].values[index], y: data.axes[state.y].values[index] };
}

// Two traces for each group, of its unstable and its stable steps. The faint, the unstable and the later lie beneath.
function branchTraces() {
  const traces = new Map();
  for (const branch of shownBranches()) {
    const family = familyOf(branch);
    for (const edge of edgesOf(branch)) {
      let previous = null;
      for (let row = 0; row < branch.steps; row++) {
        const stable = Boolean(family.stable[row] && family.stable[row + 1]), name = `${groupOf(branch)} ${stable}`;
        if (!traces.has(name)) {
          const line = { color: family.colour ?? FAINT_COLOUR, width: stable ? 3 : 1.2, dash: stable ? "solid" : "dash" };
          traces.set(name, { x: [], y: [], mode: "lines", line, name, hoverinfo: "skip", meta: 2 * Boolean(family.colour) + stable });
        }
        const trace = traces.get(name), index = branch.first + row;
        for (const axis of ["x", "y"]) {
          if (trace !== previous) trace[axis].push(null, edge[axis][index]);
          trace[axis].push(edge[axis][index + 1]);
        }
        previous = trace;
      }
    }
  }
  return [...traces.values()].reverse().sort((a, b) => a.meta - b.meta);
}

// The markers whose labels would not cover an earlier one's.
function withRoom(markers) {
  const extent = (values) => -least(values, (value) => value) + least(values, (value) => -value);
  const [width, height] = [state.x, state.y].map((axis) => extent(data.axes[axis].values));
  const near = (a, b) => Math.abs(a.x - b.x) <= LABEL_ROOM.x * width && Math.abs(a.y - b.y) <= LABEL_ROOM.y * height;
  return markers.reduce((kept, marker) => (kept.some((other) => near(marker, other)) ? kept : [...kept, marker]), []);
}

function markerTrace() {
  const markers = shownPoints().map(markerOf), firsts = markers.filter((marker) => marker.point.first);
  const few = firsts.length < MOST_LABELS, labelled = few ? withRoom(firsts) : [];
  return {
    x: markers.map((marker) => marker.x), y: markers.map((marker) => marker.y), ids: markers.map(({ point }) => String(point.id)),
    mode: "markers+text", textposition: "top left", cliponaxis: false, uid: "markers", hoverinfo: "text",
    text: markers.map((marker) => (labelled.includes(marker) ? marker.point.id : "")),
    hovertext: markers.map(({ point }) => literal(`${point.ids}: ${point.noun}`)),
    marker: { symbol: markers.map(({ point }) => point.symbol), color: "white", size: few ? 10 : 7, line: { width: 1.3, color: "black" } },
  };
}

function shadingTrace({ x, y, z, colours }) {
  const colorscale = ["#ffffff", ...colours].map((colour, k) => [k / colours.length, colour]);
  return { type: "heatmap", x, y, z, zmin: -1, zmax: colours.length - 1, colorscale, showscale: false, hoverinfo: "skip" };
}

// A ring about the selection, on each of its edges.
function rings() {
  const { branch } = state.selection, index = branch.first + detailOf(state.selection).row;
  const ring = { type: "circle", xsizemode: "pixel", ysizemode: "pixel", x0: -9, x1: 9, y0: -9, y1: 9, line: { width: 2.5, color: "#d00" } };
  const places = edgesOf(branch).map((edge) => ({ xanchor: edge.x[index], yanchor: edge.y[index] }));
  return places.filter((place) => isShown(branch) && !Object.values(place).includes(null)).map((place) => ({ ...ring, ...place }));
}

function drawDiagram() {
  const [x, y] = [data.axes[state.x], data.axes[state.y]];
  const title = (axis) => (axis.least ? `${axis.label} (least and greatest)` : axis.label);
  const plan = layout(title(x), title(y), { uirevision: `${state.x} ${state.y}`, shapes: rings() });
  plan.margin.t = 28;
  plan.xaxis.type = x.logarithmic ? "log" : "linear";
  plan.yaxis.type = y.logarithmic ? "log" : "linear";
  const shading = data.regions && state.x === 0 && state.y === 1 ? [shadingTrace(data.regions)] : [];
  return Plotly.react("diagram", [...shading, ...branchTraces(), markerTrace()], plan, PLOT_OPTIONS);
}

views.push(drawDiagram);
