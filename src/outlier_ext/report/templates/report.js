const MARGIN = { l: 58, r: 22, t: 28, b: 46 }, RED = "#D55E00";

async function unpacked(id) {
  const bytes = bytesOf(document.getElementById(id).textContent);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function bytesOf(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

function draw(plot, data, layout, zooms = false) {
  const styled = {
    margin: { ...MARGIN, r: layout.yaxis2 ? 58 : MARGIN.r },
    font: { family: "system-ui, sans-serif", size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "closest",
    dragmode: zooms ? "zoom" : false,
    ...layout,
  };
  for (const name of ["xaxis", "yaxis"]) {
    styled[name] = { zeroline: false, showline: true, automargin: !layout.margin, ...layout[name] };
    // Ticks at 2 and 5 crowd an axis that spans many decades.
    if (styled[name].type !== "log") continue;
    const shown = data.flatMap(trace => trace[name[0]]).filter(x => x > 0);
    if (Math.max(...shown) > plot.clientWidth * Math.min(...shown)) styled[name].dtick = 1;
  }
  return Plotly.react(plot, data, styled, { displayModeBar: false, responsive: true });
}

function startLadder(box, { chart, caps, flags, cells, start }) {
  const plot = box.querySelector(".plot"), slider = box.querySelector("input");
  const { type, range } = chart.layout.xaxis, scaled = x => type === "log" ? Math.log10(x) : x;
  const show = step => {
    slider.value = step;
    box.querySelectorAll("dd").forEach((cell, i) => cell.textContent = cells[step][i]);
    box.querySelector("code").textContent = flags[step];
    const x = caps[step], shapes = [{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: RED, width: 3 } }];
    return draw(plot, chart.data, { ...chart.layout, shapes, margin: { ...MARGIN, autoexpand: false } });
  };
  const follow = event => {
    const { left, width } = plot.getBoundingClientRect();
    const share = (event.clientX - left - MARGIN.l) / (width - MARGIN.l - MARGIN.r);
    const gaps = caps.map(cap => Math.abs(scaled(cap) - range[0] - share * (range[1] - range[0])) || 0);
    show(gaps.indexOf(Math.min(...gaps)));
  };
  plot.onpointerdown = event => { plot.setPointerCapture(event.pointerId); follow(event); };
  plot.onpointermove = event => plot.hasPointerCapture(event.pointerId) && follow(event);
  slider.oninput = () => show(+slider.value);
  box.querySelector("button").onclick = () => show(start);
  return show(+slider.value);
}

function startViewer(box, { views, scale, coords, shades, grades, flags, names }) {
  const [model, direction] = box.querySelectorAll("select"), slider = box.querySelector("input");
  const flat = coords.length === 2, rows = [...flags.keys()];
  const nearest = views.map(({ at, axis }) => rows.map(i => flat ? 0 :
    at.reduce((best, z, k) => Math.abs(z - coords[axis][i]) < Math.abs(at[best] - coords[axis][i]) ? k : best, 0)));
  const show = () => {
    const view = views[direction.selectedIndex], step = +slider.value, [a, b] = view.plane;
    const bytes = bytesOf(view.models[model.value][step]), width = view.across.length;
    const z = view.up.map((_, j) => Array.from(bytes.subarray(j * width, (j + 1) * width), shade => shade || null));
    const here = rows.filter(i => nearest[direction.selectedIndex][i] === step);
    const samples = (some, marker) => ({
      x: some.map(i => coords[a][i]), y: some.map(i => coords[b][i]), mode: "markers", showlegend: false,
      text: some.map(i => `${names[i]}${names[i] && ": "}${grades[i]}`), hoverinfo: "text",
      marker: { color: some.map(i => shades[i]), coloraxis: "coloraxis", ...marker },
    });
    const flagged = (flag, size, symbol, color) => samples(here.filter(i => flags[i] === flag), { size, symbol, line: { color, width: 2 } });
    const along = (k, centres) => {
      const half = (centres.at(-1) - centres[0]) / Math.max(centres.length - 1, 1);
      return { title: { text: "xyz"[k] }, exponentformat: "none", showgrid: false, constrain: "domain", range: half ? [centres[0] - half, centres.at(-1) + half] : undefined };
    };
    box.querySelector("output").textContent = flat ? "" : `${"xyz"[view.axis]} = ${view.at[step]}`;
    return draw(box.querySelector(".plot"), [
      { type: "heatmap", x: view.across, y: view.up, z, coloraxis: "coloraxis", hoverinfo: "skip" },
      samples(here.filter(i => !flags[i]), { size: 5, line: { color: "#333", width: 0.4 } }),
      flagged(1, 9, "circle", "black"), flagged(2, 12, "diamond", RED),
      // Under the pointer the smallest marker wins, and of equals the last. So the flagged are named first.
      samples(here.filter(i => flags[i]).sort((i, j) => grades[i] - grades[j]), { size: 5, opacity: 0 }),
    ], {
      xaxis: along(a, view.across), yaxis: { ...along(b, view.up), scaleanchor: "x" }, uirevision: direction.value,
      coloraxis: { colorscale: "Viridis", cmin: 1, cmax: scale.shades, colorbar: { tickvals: scale.at, ticktext: scale.grades, thickness: 12, len: 0.8 } },
    }, true);
  };
  const changeView = () => {
    // Begin on the section that has the highest sample.
    slider.max = views[direction.selectedIndex].at.length - 1;
    slider.value = nearest[direction.selectedIndex][rows.reduce((best, i) => grades[i] > grades[best] ? i : best)];
    return show();
  };
  model.onchange = slider.oninput = show;
  direction.onchange = changeView;
  for (const button of box.querySelectorAll("[data-step]")) {
    button.onclick = () => { slider.value = +slider.value + +button.dataset.step; show(); };
  }
  return changeView();
}

async function start() {
  const [library, figures] = await Promise.all([unpacked("plotly"), unpacked("figures").then(JSON.parse)]);
  document.head.appendChild(document.createElement("script")).textContent = library;
  const starters = {
    chart: (plot, { data, layout }) => draw(plot, data, layout), ladder: startLadder, viewer: startViewer,
  };
  // A folded domain has no width to draw in, so its charts wait until it is opened.
  const started = new Set(), drawOpen = () => Promise.all(Object.entries(starters).flatMap(([kind, starter]) =>
    [...document.querySelectorAll(`[data-${kind}]`)]
      .filter(box => !box.closest("details:not([open])") && !started.has(box) && started.add(box))
      .map(box => starter(box, figures[box.dataset[kind]]))));
  for (const domain of domains) domain.ontoggle = drawOpen;
  await drawOpen();
  document.body.classList.add("drawn");
}

const domains = [...document.querySelectorAll("details.domain")];
const openLinked = () => { for (const domain of domains) domain.open ||= `#${domain.id}` === location.hash; };
addEventListener("hashchange", openLinked);
document.getElementById("unfold")?.addEventListener("click", () => {
  const open = !domains.every(domain => domain.open);
  for (const domain of domains) domain.open = open;
});

// In print the page keeps its width on the screen, scaled to the 182 mm of A4.
const measure = () => {
  const width = document.querySelector("main").offsetWidth;
  document.body.style.cssText = `--width: ${width}px; --zoom: ${Math.min(688 / width, 1)}`;
};
addEventListener("resize", () => matchMedia("print").matches || measure());
measure();
openLinked();
start();
