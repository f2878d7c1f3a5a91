// Builds the texts and controls once, so that none loses the keyboard's focus, keeps them in step with the state, and opens the page.
const MOST_TWINS = 12;
const GLYPHS = {
  circle: "○", square: "□", diamond: "◇", "diamond-tall": "◊", cross: "✚", x: "✖", star: "☆", pentagon: "⬠", hexagon: "⬡", hexagon2: "⬡",
  octagon: "○", "triangle-up": "△", "triangle-down": "▽", "triangle-left": "◁", "triangle-right": "▷",
};
const pointLines = new Map(); // the table's line for the first point of each family

function addKey(parent, colour, text) {
  Object.assign(add(parent, "span"), { className: "swatch" }).style.background = colour;
  parent.append(text);
}

function writeTexts() {
  document.title = byId("title").textContent = data.title;
  byId("model").textContent = data.model;
  byId("folder").textContent = `${data.folder} is the folder of the stored result. Run these from the folder that holds it.`;
  for (const cells of data.stable) {
    const line = add(byId("stable"), "tr");
    for (const text of cells) add(line, "td", text);
  }
  data.regions?.names.forEach((name, k) => addKey(add(byId("regions"), "span"), data.regions.colours[k], name));
  if (!data.stable.length && !data.regions) add(byId("regions"), "span", "No regions of stability are known for these curves.");
  const count = data.warnings.length;
  if (count) byId("warned").textContent = `Read this with the ${count > 1 ? `${count} warnings` : "warning"} below.`;
  for (const warning of count ? data.warnings : ["None."]) add(byId("warnings"), "li", warning);
}

function buildLegend() {
  const groups = new Map(data.branches.map((branch) => [groupOf(branch), familyOf(branch)]));
  for (const [group, family] of [...groups].sort(([a], [b]) => (a === FAINT) - (b === FAINT))) {
    const label = add(byId("legend"), "label");
    const box = Object.assign(add(label, "input"), { type: "checkbox", checked: true, value: group });
    box.onchange = () => update({ hidden: new Set([...state.hidden, group].filter((each) => each !== group || !box.checked)) });
    addKey(label, family.colour ?? FAINT_COLOUR, family.colour ? family.name : "other branches");
  }
}

function buildPointTable() {
  const value = ({ rows: [place] }) => data.axes[0].values[branches.get(place.branch).first + place.row];
  for (const point of data.points.filter((each) => each.first).sort((a, b) => value(a) - value(b))) {
    const line = add(byId("points"), "tr"), [place] = point.rows;
    add(add(line, "td"), "button", point.ids);
    for (const text of [where(branches.get(place.branch), place.row), point.words]) add(line, "td", text);
    line.onclick = () => update({ selection: selectionOf(point) }).then(() => byId("chosen").scrollIntoView({ block: "nearest" }));
    pointLines.set(point, line);
  }
}

// The solution on another branch that is nearest in the first parameter.
function selectionAcross(branch) {
  const values = data.axes[0].values, here = values[state.selection.branch.first + detailOf(state.selection).row];
  return selectionNear(branch, least(familyOf(branch).details, (detail) => Math.abs(values[branch.first + detail.row] - here)).row);
}

function selectionByKey(key) {
  const { branch, index, point } = state.selection;
  const beside = (items, item, step) => items.at(items.includes(item) ? (items.indexOf(item) + step) % items.length : Math.min(step, 0));
  const along = (step) => familyOf(branch).details[index + step] && selectionAt(branch, index + step);
  const across = (step) => shownBranches().length && selectionAcross(beside(shownBranches(), branch, step));
  const special = (step) => shownPoints().length && selectionOf(beside(shownPoints(), point, step));
  const moves = { arrowright: [along, 1], arrowleft: [along, -1], arrowdown: [across, 1], arrowup: [across, -1], n: [special, 1], p: [special, -1] };
  const [move, step] = moves[key.toLowerCase()] ?? [];
  return move && (move(step) || state.selection);
}

function buildControls() {
  for (const id of ["x", "y"]) {
    for (const axis of data.axes) add(byId(id), "option", axis.name).value = axis.name;
    byId(id).onchange = () => update({ [id]: byId(id).selectedIndex });
  }
  for (const name of data.variables) add(byId("variable"), "option", name);
  for (const branch of data.branches) add(byId("branch"), "option", `${branch.id}: ${wordsOf(branch)}`).value = branch.id;
  byId("variable").onchange = () => update({ variable: byId("variable").selectedIndex });
  byId("branch").onchange = () => update({ selection: selectionAcross(branches.get(Number(byId("branch").value))) });
  byId("step").oninput = () => update({ selection: selectionAt(state.selection.branch, Number(byId("step").value)) });
  byId("all").onchange = () => update({ allPoints: byId("all").checked });
  byId("whole").onchange = () => update({ wholeSpectrum: byId("whole").checked });
  byId("diagram").onkeydown = (event) => {
    const selection = !(event.ctrlKey || event.metaKey || event.altKey) && selectionByKey(event.key);
    if (!selection) return;
    event.preventDefault();
    update({ selection });
  };
}

function drawTwins() {
  const twins = byId("twins"), hadFocus = twins.contains(document.activeElement);
  const others = state.selection.point ? pointsBeside(state.selection.point) : [];
  twins.replaceChildren(others.length ? "Also at this marker:" : "");
  for (const point of others.slice(0, MOST_TWINS)) add(twins, "button", point.id).onclick = () => update({ selection: selectionOf(point) });
  if (others.length > MOST_TWINS) twins.append(`and ${others.length - MOST_TWINS} more`);
  if (hadFocus) twins.querySelector("button")?.focus();
}

function drawControls() {
  const { branch, index, point } = state.selection, shown = new Set(shownPoints());
  for (const id of ["x", "y", "variable"]) byId(id).selectedIndex = state[id];
  byId("variable").parentNode.hidden = data.variables.length === 1 || (branch.classes.length === 1 && !detailOf(state.selection).orbit);
  byId("all").checked = state.allPoints;
  byId("whole").checked = state.wholeSpectrum;
  byId("branch").value = branch.id;
  Object.assign(byId("step"), { max: familyOf(branch).details.length - 1, value: index, ariaValueText: where(branch, detailOf(state.selection).row) });
  for (const box of byId("legend").querySelectorAll("input")) box.checked = !state.hidden.has(box.value);
  for (const [each, line] of pointLines) Object.assign(line, { hidden: !shown.has(each), ariaCurrent: String(each.ids === point?.ids) });
  byId("markers").textContent = [...new Set([...shown].map((each) => `${GLYPHS[each.symbol]}\u00a0${each.noun}`))].join("\u2003");
  drawTwins();
}

views.push(drawControls);
writeTexts();
buildLegend();
buildPointTable();
buildControls();
update({ selection: selectionNear(branches.get(data.opening.branch), data.opening.row) }).then(() => {
  listenForClicks();
  document.body.dataset.ready = "true";
});
