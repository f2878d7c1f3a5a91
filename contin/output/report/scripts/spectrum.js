// Draws the chosen solution's eigenvalues against the imaginary axis, or its multipliers against the unit circle.
// The first value of a spectrum is the one that decides stability.

function decidingWords({ spectrum, connecting }) {
  if (!spectrum.real.length) return `No ${spectrum.multipliers ? "multipliers" : "eigenvalues"} are stored for this solution.`;
  const [real, imaginary] = [spectrum.real[0], Math.abs(spectrum.imaginary[0])];
  const value = imaginary ? `${short(real)} ± ${short(imaginary)}i` : short(real);
  if (spectrum.multipliers) return `Largest multiplier: ${value}, of modulus ${short(Math.hypot(real, imaginary))}. Stable is inside the unit circle.`;
  if (connecting) return `Rightmost eigenvalue of the equilibrium that the orbit leaves: ${value}.`;
  return `Rightmost eigenvalue: ${value}. Stable is left of the imaginary axis.`;
}

// Half the width and height of a view about 0 that shows the deciding value clear of the boundary.
function reachOf({ real, imaginary, multipliers }) {
  const largest = (values) => Math.max(0, ...values.map(Math.abs));
  if (multipliers) {
    const radius = 1.2 * Math.max(1, Math.hypot(real[0] ?? 0, imaginary[0] ?? 0));
    return { x: radius, y: radius };
  }
  const nearest = real.find((value) => value !== 0) ?? 0; // on the axis itself, the next value gives the scale
  const x = (state.wholeSpectrum ? 1.1 * largest(real) : 3 * Math.abs(nearest)) || largest(imaginary) || 1;
  return { x, y: 1.3 * largest(imaginary.filter((_, k) => Math.abs(real[k]) <= x)) || x };
}

function drawSpectrum() {
  const detail = detailOf(state.selection), { real, imaginary, multipliers } = detail.spectrum, reach = reachOf(detail.spectrum);
  const outline = { line: { color: "#777", width: 1.5 }, fillcolor: "rgba(0,140,70,0.08)", layer: "below" };
  const stable = multipliers
    ? { type: "circle", x0: -1, x1: 1, y0: -1, y1: 1 }
    : { type: "rect", x0: -2 * reach.x, x1: 0, y0: -2 * reach.y, y1: 2 * reach.y };
  const plan = layout(`${multipliers ? "multipliers" : "eigenvalues"}: real part`, "imaginary part", { shapes: [{ ...stable, ...outline }] });
  plan.xaxis.range = [-reach.x, reach.x];
  plan.yaxis.range = [-reach.y, reach.y];
  plan.xaxis.showgrid = plan.yaxis.showgrid = false;
  if (multipliers) plan.yaxis.scaleanchor = "x";
  const decides = (k) => real[k] === real[0] && Math.abs(imaginary[k]) === Math.abs(imaginary[0]);
  const marker = { size: real.map((_, k) => (decides(k) ? 11 : 7)), color: real.map((_, k) => (decides(k) ? "#d00" : "#246")), opacity: 1 };
  byId("deciding").textContent = decidingWords(detail);
  byId("whole").parentNode.hidden = multipliers; // the largest multiplier's view holds all others
  return Plotly.react("spectrum", [{ x: real, y: imaginary, mode: "markers", marker, hoverinfo: "x+y" }], plan, PANEL_OPTIONS);
}

views.push(drawSpectrum);
