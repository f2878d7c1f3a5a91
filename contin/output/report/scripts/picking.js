// Finds what a click on the diagram means: the nearest marker, or else the nearest point on a line. Distances are in pixels.
const MARKER_REACH = BY_TOUCH ? 16 : 8;
const LINE_REACH = BY_TOUCH ? 30 : 20;
const LONGEST_CLICK = 5; // a pointer that moves further is dragging
const SAME_PIXEL = 0.01; // of things this near to each other, the first is picked

// A function from values on the axes to a place in the window. It gives NaN where there is no value.
function projection() {
  const plot = byId("diagram"), box = plot.getBoundingClientRect(), { xaxis, yaxis } = plot._fullLayout;
  const along = (axis, value) => axis._offset + (value === null ? NaN : axis.d2p(value));
  return (x, y) => ({ x: box.x + along(xaxis, x), y: box.y + along(yaxis, y) });
}

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

function nearestMarker(click, project) {
  let best = { gap: MARKER_REACH };
  for (const { point, x, y } of shownPoints().map(markerOf)) {
    const gap = distance(click, project(x, y));
    if (gap < best.gap - SAME_PIXEL) best = { gap, point };
  }
  return best.point && selectionOf(best.point);
}

function nearestOnLine(click, project) {
  let best = { gap: LINE_REACH };
  for (const branch of shownBranches()) {
    for (const edge of edgesOf(branch)) {
      const at = (row) => project(edge.x[branch.first + row], edge.y[branch.first + row]);
      for (let row = 0; row < branch.steps; row++) {
        const start = at(row), end = at(row + 1), [dx, dy] = [end.x - start.x, end.y - start.y];
        const foot = ((click.x - start.x) * dx + (click.y - start.y) * dy) / (dx * dx + dy * dy || 1);
        const share = Math.min(1, Math.max(0, foot));
        const gap = distance(click, { x: start.x + share * dx, y: start.y + share * dy });
        const stable = familyOf(branch).stable[row] && familyOf(branch).stable[row + 1]; // then it is drawn on top
        const margin = stable && !best.stable ? SAME_PIXEL : -SAME_PIXEL;
        if (gap < best.gap + margin) best = { gap, branch, stable, row: row + share };
      }
    }
  }
  return best.branch && selectionNear(best.branch, best.row);
}

// The other special points whose markers lie on or beside this one's, as symmetric twins often do.
function pointsBeside(point) {
  if (!shownRowOf(point)) return [];
  const project = projection(), place = ({ x, y }) => project(x, y), here = place(markerOf(point));
  return shownPoints().filter((other) => other !== point && distance(here, place(markerOf(other))) < MARKER_REACH);
}

// Plotly covers the window while a button is down, so the release is heard on the document.
function listenForClicks() {
  let pressed = null;
  byId("diagram").addEventListener("pointerdown", (event) => {
    pressed = event.button === 0 && !event.target.closest(".modebar") ? { x: event.clientX, y: event.clientY } : null;
  }, true);
  document.addEventListener("pointerup", (event) => {
    const click = pressed;
    pressed = null;
    if (!click || distance(click, { x: event.clientX, y: event.clientY }) > LONGEST_CLICK) return;
    const project = projection(), selection = nearestMarker(click, project) ?? nearestOnLine(click, project);
    byId("diagram").focus({ preventScroll: true });
    if (selection) update({ selection });
  }, true);
}
