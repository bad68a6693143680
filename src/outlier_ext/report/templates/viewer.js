const CUT = 1, IN_DOUBT = 2;
const CHANCE_COLOURS = [[0, "#fff7ec"], [0.5, "#fc8d59"], [1, "#7f0000"]];
const MOST_LABELS = 8;

// The map, or the sections. Returns a function of the plot's size that gives Plotly's figure.
function viewerFigure(box, { views, bars, axes, samples }, redraw) {
  const { coords, shades, grades, marks, holes, names, linked } = samples;
  const [layer, direction] = box.querySelectorAll("select"), slider = box.querySelector("input");
  const flat = coords.length === 2, rows = [...marks.keys()];
  const highest = rows.reduce((best, i) => grades[i] > grades[best] ? i : best);
  const nearestPlane = ({ at, axis }, i) => flat ? 0 : at.reduce(
    (best, place, k) => Math.abs(place - coords[axis][i]) < Math.abs(at[best] - coords[axis][i]) ? k : best, 0);
  const planeOf = views.map(view => rows.map(i => nearestPlane(view, i)));
  const label = i => `${names[i]}: ${Number(grades[i].toPrecision(grades[i] < 1000 ? 3 : 6))}`;
  let chosen = null, jumps = 0;

  const goToSample = () => {
    slider.max = views[direction.selectedIndex].at.length - 1;
    slider.value = planeOf[direction.selectedIndex][chosen ?? highest];
    jumps += 1; // Undoes any zoom, which could hide the sample.
  };
  goToSample();
  layer.onchange = slider.oninput = redraw;
  direction.onchange = () => { goToSample(); redraw(); };
  for (const button of box.querySelectorAll("[data-step]")) {
    button.onclick = () => { slider.value = +slider.value + +button.dataset.step; redraw(); };
  }
  document.addEventListener("click", event => {
    const link = event.target.closest("a[data-sample]");
    if (!link) return;
    chosen = linked[link.dataset.sample];
    goToSample();
    redraw();
  });

  // Name the chosen sample, the highest marked ones and each line of samples, as room allows.
  const annotations = (here, view, size) => {
    const [a, b] = view.plane, span = centres => centres.at(-1) - centres[0] || 1;
    const pixels = Math.min((size.width - 160) / span(view.across), (size.height - 70) / span(view.up));
    const middle = (view.across[0] + view.across.at(-1)) / 2, taken = [], placed = [];
    const place = (i, text, side, style) => {
      const width = 6.5 * text.length, y = coords[b][i] * pixels + (side ? 0 : 12);
      const x = coords[a][i] * pixels + side * (width / 2 + 9);
      if (taken.some(other => Math.abs(other.x - x) < (other.width + width) / 2 && Math.abs(other.y - y) < 15)) return;
      taken.push({ x, y, width });
      const anchor = side ? { xanchor: side > 0 ? "left" : "right", xshift: 9 * side } : { yanchor: "bottom", yshift: 3 };
      placed.push({ x: coords[a][i], y: coords[b][i], text, showarrow: false, bgcolor: "rgba(255,255,255,0.85)", borderpad: 0, ...anchor, ...style });
    };
    const inward = i => coords[a][i] > middle ? -1 : 1;
    if (here.includes(chosen)) place(chosen, label(chosen), inward(chosen), { bgcolor: "#ffe97a", bordercolor: "black", borderpad: 2 });
    const marked = here.filter(i => marks[i] && i !== chosen).sort((i, j) => grades[j] - grades[i]);
    for (const i of marked.slice(0, MOST_LABELS)) place(i, label(i), inward(i));
    const tops = new Map();
    for (const i of here) {
      if (holes[i] && !(coords[b][tops.get(holes[i])] > coords[b][i])) tops.set(holes[i], i);
    }
    if (!flat) for (const [name, i] of tops) place(i, name, 0, { font: { color: "#55606a" } });
    return placed;
  };

  return size => {
    const view = views[direction.selectedIndex], step = +slider.value, [a, b] = view.plane;
    const bar = bars[layer.selectedIndex], width = view.across.length;
    const bytes = bytesOf(view.layers[layer.selectedIndex][step]);
    const z = view.up.map((_, j) => Array.from(bytes.subarray(j * width, (j + 1) * width), shade => shade || null));
    const here = rows.filter(i => planeOf[direction.selectedIndex][i] === step);
    const dots = (some, marker) => ({
      x: some.map(i => coords[a][i]), y: some.map(i => coords[b][i]), mode: "markers", showlegend: false,
      text: some.map(label), hoverinfo: "text",
      marker: { ...(bar.chance ? { color: "white" } : { color: some.map(i => shades[i]), coloraxis: "coloraxis" }), ...marker },
    });
    const ringed = (mark, size, symbol, color) => dots(here.filter(i => marks[i] === mark), { size, symbol, line: { color, width: 2 } });
    const along = (k, centres) => {
      const pixel = (centres.at(-1) - centres[0]) / Math.max(centres.length - 1, 1);
      const range = pixel ? [centres[0] - pixel, centres.at(-1) + pixel] : undefined;
      return { title: { text: axes[k] }, exponentformat: "none", showgrid: false, constrain: "domain", automargin: true, nticks: 6, range };
    };
    const where = flat ? "" : `, ${direction.value.toLowerCase().slice(0, -1)} at ${axes[view.axis]} = ${view.at[step]}`;
    box.querySelector("output").textContent = layer.value + where;
    const data = [
      { type: "heatmap", x: view.across, y: view.up, z, coloraxis: "coloraxis", hoverinfo: "skip" },
      dots(here.filter(i => !marks[i]), { size: 5, line: { color: "#333", width: 0.4 } }),
      ringed(CUT, 9, "circle", "black"),
      ringed(IN_DOUBT, 11, "diamond", RED),
      // Under the pointer the smallest marker wins, and of equals the last. So the marked are named first.
      dots(here.filter(i => marks[i]).sort((i, j) => grades[i] - grades[j]), { size: 5, opacity: 0 }),
    ];
    const colorbar = { title: { text: bar.title, side: "right" }, tickvals: bar.at, ticktext: bar.labels, thickness: 12, len: 0.7 };
    const layout = {
      xaxis: along(a, view.across), yaxis: { ...along(b, view.up), scaleanchor: "x" },
      coloraxis: { colorscale: bar.chance ? CHANCE_COLOURS : "Viridis", cmin: 1, cmax: bar.count, colorbar },
      annotations: annotations(here, view, size), dragmode: "zoom", uirevision: jumps,
      margin: { ...MARGIN, t: 12 },
    };
    return { data, layout };
  };
}
