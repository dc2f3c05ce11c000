// The page's controls. Users' names reach the page only as text nodes, or through `plain` in drawing.js.

import { risingLimits } from "./colours.js";
import { axesOf, mapFigure, pictureFigure, pointedAt, unitsOf } from "./drawing.js";
import { axisName, clampedIndex, fetchPicture, fetchScene, indexOf, pageQuery, pictureQuery, valueAt, vertical, viewsOf } from "./survey.js";

const element = (id) => document.getElementById(id);
const newElement = (tag, properties) => Object.assign(document.createElement(tag), properties);
const rounded = (value, digits = 7) => Number(value.toPrecision(digits));

const nameOf = (view) => String(view.surface ?? view.kind);
const SAME_IN_DEPTH = ["inline", "crossline", "structure"]; // the views whose steps are not vertical distances

const scene = await fetchScene();
const views = viewsOf(scene).map((view) => ({ ...view, index: openingIndex(view) }));
const zooms = { inline: {}, crossline: {}, slice: {} };
// The realisations of a property share one entry in the list, and their colours.
const entryOf = (layer) => layer.name.replace(/ realisation \d+$/, " realisations");
const entries = [...new Set(scene.layers.map(entryOf))];
const layersOf = (entry) => scene.layers.filter((each) => entryOf(each) === entry);
const chosenLimits = new Map(entries.map((entry) => [entry, ["", ""]]));

let view = views.find((each) => nameOf(each) === pageQuery.get("view")) ?? views[0];
let layer =
  scene.layers.find((each) => each.name === pageQuery.get("layer")) ??
  scene.layers.find((each) => !each.name.startsWith("seismic")) ??
  scene.layers[0];
let realisation = layersOf(entryOf(layer)).indexOf(layer);
let drawn = null;
let pointer = null;
let isBusy = false;
let isBehind = false;

/** Where the page's address puts a view, or else its middle. */
function openingIndex(view) {
  const value = parseFloat(pageQuery.get(nameOf(view)));
  return Number.isFinite(value) ? clampedIndex(view.axis, value) : Math.floor(view.axis.count / 2);
}

/** Load the page again in "time" or "depth", with the same view, position and layer. */
function switchAxis(axis) {
  const query = new URLSearchParams({ axis, view: nameOf(view), layer: layer.name });
  for (const each of views) {
    if (SAME_IN_DEPTH.includes(nameOf(each))) query.set(nameOf(each), valueAt(each.axis, each.index));
  }
  location.search = query;
}

function showStatus(text, failed = false) {
  element("status").textContent = text;
  element("status").classList.toggle("failed", failed);
}

async function draw() {
  const shown = { view, index: view.index, layer, zoom: { ...zooms[view.kind] } };
  const query = pictureQuery(view, view.index, layer.name, shown.zoom);
  const key = JSON.stringify(query);
  const slow = setTimeout(showStatus, 200, "Reading…");
  const picture = key === drawn?.key ? drawn.picture : await fetchPicture(query).finally(() => clearTimeout(slow));
  clearTimeout(slow);
  shown.limits = risingLimits(chosenLimits.get(entryOf(shown.layer)), picture.limits);
  shown.height = element("picture").clientHeight;
  shown.wells = element("wells").checked;
  shown.horizons = element("horizons").checked;
  const isFirst = !drawn;
  await Plotly.react(element("picture"), await pictureFigure(scene, shown, picture));
  if (isFirst) element("picture").on("plotly_relayout", zoomed);
  drawn = { ...shown, key, picture };

  ["low", "high"].forEach((id, at) => (element(id).placeholder = rounded(shown.limits[at], 3)));
  const step = Math.max(picture.rows.step, picture.columns.step);
  showStatus(step > 1 ? `One trace in ${step} is shown. Zoom in for more.` : "");
  showReadout();
  if (views.length > 1) await Plotly.react(element("map"), mapFigure(scene, shown.view, shown.index));
}

/** Draw what the controls now ask for. Whatever they passed through in the meantime is skipped. */
async function refresh() {
  showControls();
  isBehind = true;
  if (isBusy) return;
  isBusy = true;
  document.body.ariaBusy = "true";
  while (isBehind) {
    isBehind = false;
    await draw().catch((error) => showStatus(error.message, true));
  }
  isBusy = false;
  document.body.ariaBusy = "false";
}

function showControls() {
  element("view").selectedIndex = views.indexOf(view);
  Object.assign(element("slider"), { max: view.axis.count - 1, value: view.index });
  const first = Math.min(view.axis.first, valueAt(view.axis, view.axis.count - 1));
  Object.assign(element("position"), { min: first, step: Math.abs(view.axis.step), value: rounded(valueAt(view.axis, view.index)) });
  element("unit").textContent = view.unit;
  element("layers").querySelectorAll("input")[entries.indexOf(entryOf(layer))].checked = true;
  [element("low").value, element("high").value] = chosenLimits.get(entryOf(layer));
  element("realisation").parentElement.hidden = entryOf(layer) === layer.name;
  Object.assign(element("realisation"), { max: layersOf(entryOf(layer)).length - 1, value: realisation });
}

function showReadout() {
  const point = drawn && pointer && pointedAt(element("picture"), pointer);
  element("readout").textContent = point ? readout(point) : "";
}

/** The sample nearest to a point of the picture, and where it lies. */
function readout(point) {
  const { view, index, layer, picture } = drawn;
  const axes = axesOf(view, layer, picture);
  const [column, row] = [clampedIndex(axes.x, point.x), clampedIndex(axes.y, point.y)];
  const [x, y, at] = [valueAt(axes.x, column), valueAt(axes.y, row), valueAt(view.axis, index)].map((each) => rounded(each));
  const [inline, crossline, time] = { inline: [at, x, y], crossline: [x, at, y], slice: [y, x, at] }[view.kind];
  const parts = views.length > 1 ? [`Inline ${inline}`, `crossline ${crossline}`] : [`Trace ${crossline}`];
  if (scene.coordinates) {
    const [origin, down, across] = scene.coordinates;
    const [i, j] = [indexOf(scene.inlines, inline), indexOf(scene.crosslines, crossline)];
    parts.push(...["x", "y"].map((name, k) => `${name} ${(origin[k] + i * down[k] + j * across[k]).toFixed(0)}`));
  }
  const value = picture.z[row][column];
  parts.push(`${time} ${view.y ? view.unit : vertical.unit}`);
  parts.push(Number.isNaN(value) ? "no value" : `${layer.name} ${rounded(value, 5)} ${unitsOf(layer)}`.trim());
  return parts.join(" · ");
}

function zoomed(change) {
  if (!Object.keys(change).some((key) => key.includes("range"))) return;
  const { xaxis, yaxis } = element("picture").layout;
  zooms[drawn.view.kind] = { x: [...xaxis.range], y: [...yaxis.range] };
  refresh();
}

function goTo(index) {
  view.index = Math.min(Math.max(index, 0), view.axis.count - 1);
  refresh();
}

function show(entry, number = realisation) {
  const layers = layersOf(entry);
  if (layers.length > 1) realisation = ((number % layers.length) + layers.length) % layers.length;
  layer = layers[realisation] ?? layers[0];
  refresh();
}

function keyPressed(event) {
  if (event.target.type === "number" || event.ctrlKey || event.metaKey || event.altKey) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  const turn = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  const chosen = entries[Number(event.key) - 1];
  if (step) goTo(view.index + step * (event.shiftKey ? 10 : 1));
  else if (turn && entryOf(layer) !== layer.name) show(entryOf(layer), realisation + turn);
  else if (chosen) show(chosen);
  else return;
  event.preventDefault();
}

function mapClicked(event) {
  const point = pointedAt(element("map"), event);
  if (!point) return;
  views[0].index = clampedIndex(scene.inlines, point.y);
  views[1].index = clampedIndex(scene.crosslines, point.x);
  if (view.y) view = views[0];
  refresh();
}

function buildControls() {
  document.title = `${scene.title} · hpcinv`;
  element("title").textContent = scene.title;
  element("notices").append(...scene.notices.map((textContent) => newElement("p", { textContent })));
  element("view").append(...views.map((each) => newElement("option", { textContent: each.label })));
  for (const each of entries) {
    const label = element("layers").appendChild(newElement("label"));
    label.append(newElement("input", { type: "radio", name: "layer", value: each, onchange: () => show(each) }), ` ${each}`);
  }
  element("toolbar").hidden = element("map").hidden = views.length === 1;
  for (const id of ["wells", "horizons"]) {
    element(id).parentElement.hidden = !scene[id].length;
    element(id).onchange = refresh;
  }
  element("depth").parentElement.hidden = scene.axes.length < 2;
  element("depth").checked = axisName === "depth";
  element("depth").onchange = (event) => switchAxis(event.target.checked ? "depth" : "time");
  element("view").onchange = (event) => {
    view = views[event.target.selectedIndex];
    refresh();
  };
  element("slider").oninput = (event) => goTo(Number(event.target.value));
  element("position").onchange = (event) => goTo(event.target.value === "" ? view.index : clampedIndex(view.axis, Number(event.target.value)));
  element("low").onchange = element("high").onchange = () => {
    chosenLimits.set(entryOf(layer), [element("low").value, element("high").value]);
    refresh();
  };
  element("realisation").onchange = (event) => show(entryOf(layer), Math.round(Number(event.target.value)));
  element("map").onclick = mapClicked;
  element("picture").onpointermove = element("picture").onpointerleave = (event) => {
    pointer = event.type === "pointermove" ? event : null;
    showReadout();
  };
  // Plotly covers the page during a press, so the browser sees no double click. Its second press it does see.
  element("picture").addEventListener("mousedown", (event) => event.detail === 2 && showAll(), true);
  document.onkeydown = keyPressed;
  window.onresize = refresh;
}

function showAll() {
  zooms[view.kind] = {};
  refresh();
}

buildControls();
refresh();
