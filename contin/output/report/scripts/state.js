// The one state of the page, and what follows from it. `data` is written before this script.
// A row counts the steps of one branch; `branch.first + row` is its index in the values of an axis.
const byId = (id) => document.getElementById(id);
const literal = (text) => text.replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt(0)};`); // plotly reads tags
const add = (parent, tag, text = "") => parent.appendChild(Object.assign(document.createElement(tag), { textContent: text }));
const short = (value, digits = 6) => (value === null ? "not known" : String(Number(value.toPrecision(digits))));
const least = (items, size) => items.reduce((best, each) => (size(each) < size(best) ? each : best));

const branches = new Map(data.branches.map((branch) => [branch.id, branch]));
const points = new Map(data.points.map((point) => [point.id, point]));
const familyOf = (branch) => data.families[branch.family];
const wordsOf = (branch) => (branch.id === branch.family ? "" : `symmetric copy of ${branch.family}: `) + familyOf(branch).words;
const FAINT = "faint"; // the families without a colour are drawn and hidden together
const groupOf = (branch) => (familyOf(branch).colour ? String(branch.family) : FAINT);

const state = {
  selection: null, // a branch, the index of one of its family's details, and the special point there if there is one
  x: data.x,
  y: data.y,
  hidden: new Set(), // of groups
  allPoints: false,
  variable: Math.max(0, data.variables.findIndex((name) => data.axes[data.y].name.split(/[^\p{L}\p{N}_]+/u).includes(name))),
  wholeSpectrum: false,
};
const views = []; // functions that each draw a part of the page from the state

// Change the state, and draw everything from it.
function update(changes) {
  Object.assign(state, changes);
  return Promise.all(views.map((draw) => draw()));
}

const detailOf = ({ branch, index }) => familyOf(branch).details[index];
const isShown = (branch) => !state.hidden.has(groupOf(branch));
const shownBranches = () => data.branches.filter(isShown);
const shownRowOf = (point) => point.rows.find((each) => isShown(branches.get(each.branch)));
const shownPoints = () => data.points.filter((point) => (point.leading || state.allPoints) && shownRowOf(point));

function where(branch, row) {
  const varied = data.axes.slice(0, data.varied);
  return varied.map((axis) => `${axis.name} = ${short(axis.values[branch.first + row], 8)}`).join(", ");
}

function selectionAt(branch, index) {
  return { branch, index, point: points.get(branch.marks[familyOf(branch).details[index].row]) };
}

// The ordinary solution nearest to a row, which may be fractional. One on the same side of each special point is preferred.
function selectionNear(branch, row) {
  const details = familyOf(branch).details, marks = Object.keys(branch.marks).map(Number);
  const isCutOff = (detail) => marks.some((mark) => mark === detail.row || (mark - row) * (mark - detail.row) < 0);
  const nearest = least(details, (detail) => Math.abs(detail.row - row) + (isCutOff(detail) ? branch.steps : 0));
  return selectionAt(branch, details.indexOf(nearest));
}

function selectionOf(point) {
  const place = shownRowOf(point) ?? point.rows[0], branch = branches.get(place.branch);
  return { branch, index: familyOf(branch).details.findIndex((detail) => detail.row === place.row), point };
}

const PLOT_OPTIONS = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
const PANEL_OPTIONS = { ...PLOT_OPTIONS, displayModeBar: false };
const BY_TOUCH = matchMedia("(pointer: coarse)").matches; // then a drag scrolls the page, and does not zoom

function layout(x, y, more = {}) {
  const axis = (text) => ({ title: { text: literal(text), standoff: 6 }, zeroline: false, automargin: true, exponentformat: "e" });
  const margin = { t: 10, r: 10, b: 40, l: 50 };
  return { xaxis: axis(x), yaxis: axis(y), margin, showlegend: false, hovermode: "closest", dragmode: BY_TOUCH ? false : "zoom", ...more };
}
