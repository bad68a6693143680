const MARGIN = { l: 58, r: 16, t: 30, b: 44 }, RED = "#D55E00";

// Printed charts are drawn again at these sizes, which fit A4 and Letter. 11 px is 8.25 pt.
const PRINTED = { chart: { width: 330, height: 265 }, wide: { width: 676, height: 430 }, font: 11 };
const SAVED = { width: 760, height: 500 };
let printing = false;

async function unpacked(id) {
  const bytes = bytesOf(document.getElementById(id).textContent);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function bytesOf(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

// Plotly sets its own ticks at 2 and 5 in small type, and they crowd an axis of many decades.
function logTicks(values) {
  const positive = values.filter(x => x > 0), low = Math.min(...positive), high = Math.max(...positive);
  if (!(high > 4 * low)) return {};
  const tickvals = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high) + 1; power++) {
    for (const step of high > 150 * low ? [1] : [1, 2, 5]) tickvals.push(Number(`${step}e${power}`));
  }
  return { tickvals, ticktext: tickvals.map(String) };
}

function styled({ data, layout }, size) {
  const font = { family: "system-ui, sans-serif", size: printing ? PRINTED.font : 12 };
  const full = {
    ...size, font, hovermode: "closest", dragmode: false,
    margin: { ...MARGIN, r: layout.yaxis2 ? 54 : MARGIN.r },
    legend: { orientation: "h", x: 0.5, xanchor: "center", y: 1.02, yanchor: "bottom", itemsizing: "constant", font },
    ...structuredClone(layout),
  };
  // Left to itself, a narrow chart with two y axes would give each name a row.
  if (printing && layout.yaxis2) Object.assign(full.legend, { entrywidthmode: "fraction", entrywidth: 0.5 });
  for (const name of ["xaxis", "yaxis", "yaxis2"].filter(name => full[name])) {
    const axis = full[name], ticks = axis.type === "log" ? logTicks(data.flatMap(trace => trace[name[0]])) : {};
    full[name] = { zeroline: false, showline: true, automargin: !layout.margin, ...ticks, ...axis, title: { ...axis.title, font, standoff: 6 } };
  }
  return { data, layout: full };
}

// The probability plot with the run's cap, and with a trial cap if that is another.
function cappedFigure({ chart, caps, cells, applied, tied }, step = applied) {
  const isLog = chart.layout.xaxis.type === "log", shapes = [], annotations = [];
  const mark = (k, name, color, dash, y) => {
    const x = caps[k];
    shapes.push({ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color, dash, width: 2 } });
    annotations.push({
      x: isLog ? Math.log10(x) : x, y, yref: "paper", xanchor: "right", showarrow: false,
      text: `${name}: ${cells[k][0]}`, font: { color }, bgcolor: "white",
    });
  };
  if (tied) shapes.push({ type: "rect", x0: tied[0], x1: tied[1], yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#e3eff7", line: { width: 0 } });
  if (applied < caps.length - 1) mark(applied, "Cap", "black", "solid", 0.02);
  if (step !== applied) mark(step, "Trial", RED, "dash", 0.14);
  return { data: chart.data, layout: { ...chart.layout, shapes, annotations, margin: { ...MARGIN, autoexpand: false } } };
}

function ladderFigure(box, ladder, redraw) {
  const { chart, caps, flags, cells, applied } = ladder;
  const plot = box.querySelector(".plot"), slider = box.querySelector("input");
  const { type, range } = chart.layout.xaxis, scaled = x => type === "log" ? Math.log10(x) : x;
  const show = step => {
    slider.value = step;
    box.querySelectorAll("dd").forEach((cell, i) => cell.textContent = cells[step][i]);
    box.querySelector("code").textContent = flags[step];
    box.querySelector(".trial").hidden = step === applied;
    redraw();
  };
  const follow = event => {
    const { left, width } = plot.getBoundingClientRect();
    const share = (event.clientX - left - MARGIN.l) / (width - MARGIN.l - MARGIN.r);
    const gaps = caps.map(cap => Math.abs(scaled(cap) - range[0] - share * (range[1] - range[0])) || 0);
    show(gaps.indexOf(Math.min(...gaps)));
  };
  plot.onpointerdown = event => { plot.setPointerCapture(event.pointerId); follow(event); };
  plot.onpointermove = event => plot.hasPointerCapture(event.pointerId) && follow(event);
  slider.value = applied; // A browser may have kept its place from before a reload.
  slider.oninput = () => show(+slider.value);
  box.querySelector("[data-reset]").onclick = () => show(applied);
  return () => cappedFigure(ladder, +slider.value);
}

// Makes a box's plot drawable and saveable. Returns a function that draws it if its size is new.
function attach(box, specs) {
  const plot = box.querySelector(".plot"), { chart, ladder, capped, viewer } = box.dataset;
  let drawnAt = "";
  const draw = () => {
    // A closed fold has no width to draw in, so its charts wait until it is opened.
    if (box.closest("details:not([open])")) return;
    const onScreen = { width: plot.clientWidth, height: plot.clientHeight };
    const size = !printing ? onScreen : viewer || box.closest(".tall") ? PRINTED.wide : PRINTED.chart;
    if (JSON.stringify(size) === drawnAt) return;
    drawnAt = JSON.stringify(size);
    const { data, layout } = styled(figure(size), size);
    return Plotly.react(plot, data, layout, { displayModeBar: false });
  };
  const redraw = () => { drawnAt = ""; draw(); };
  let figure = () => specs[chart];
  if (ladder) figure = ladderFigure(box, specs[ladder], redraw);
  if (viewer) figure = viewerFigure(box, specs[viewer], redraw);
  if (capped) figure = () => cappedFigure(specs[document.querySelector(`#${capped} .ladder`).dataset.ladder]);

  for (const button of box.querySelectorAll("[data-save]")) {
    button.onclick = () => {
      const caption = box.querySelector("figcaption b").textContent.slice(0, -1);
      const saved = styled(figure(SAVED), SAVED), format = button.dataset.save;
      const text = caption.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
      saved.layout.title = { text, x: 0.01, y: 0.97, font: { size: 14 } };
      saved.layout.margin.t = 64;
      const filename = caption.replace(/[^\p{L}\p{N}]+/gu, "-");
      Plotly.downloadImage(saved, { ...SAVED, format, filename, scale: format === "png" ? 3 : 1 });
    };
  }
  return draw;
}

async function start() {
  const [library, specs] = await Promise.all([unpacked("plotly"), unpacked("figures").then(JSON.parse)]);
  document.head.appendChild(document.createElement("script")).textContent = library;
  const boxes = document.querySelectorAll("[data-chart], [data-ladder], [data-capped], [data-viewer]");
  const draws = [...boxes].map(box => attach(box, specs));
  const drawAll = () => Promise.all(draws.map(draw => draw()));
  document.addEventListener("toggle", drawAll, true);
  addEventListener("resize", drawAll);

  // Every part is printed, open or not. The smaller folds within them are printed only if open.
  let openedToPrint = [];
  const setPrinting = now => {
    if (now === printing) return;
    printing = now;
    if (now) openedToPrint = [...document.querySelectorAll("details.part:not([open])")];
    for (const part of openedToPrint) part.open = now;
    drawAll();
  };
  // While it prepares a print, Chromium leaves the print medium and enters it again.
  const medium = matchMedia("print");
  let inDialog = false;
  addEventListener("beforeprint", () => { inDialog = true; setPrinting(true); });
  addEventListener("afterprint", () => { inDialog = false; setPrinting(medium.matches); });
  medium.addEventListener("change", () => setPrinting(inDialog || medium.matches));

  await drawAll();
  document.body.classList.add("drawn");
}

start();
