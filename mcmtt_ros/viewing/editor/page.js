// A shape is {kind, name, camera, points}, as `Drawn` in stored.py. It is replaced, never changed.
// Users' names reach the page only as text.

const SNAP = 8; // screen pixels within which a click means a corner that is already there
const HINTS = {
  zone: "Click its corners on the floor, in one picture. Click the first again to finish.",
  line: "Click its two ends on the floor, in one picture. The arrow points to its left.",
  area: "Click its corners on the floor, in one picture. Click the first again to finish.",
  ignore: "Click corners round what is no person. Click the first again to finish.",
};

const $ = (id) => document.getElementById(id);
const layers = new Map(); // by camera: the SVG group that holds its shapes, and the picture's size
const outlines = new WeakMap(); // by shape: where each camera sees it
const earlier = []; // states to go back to
let state = { shapes: [], draft: null };
let saved = state.shapes;
let queue = Promise.resolve();

const kind = () => document.querySelector("[name=kind]:checked").value;
const isNamed = (kind) => kind === "zone" || kind === "line";
const title = (shape) => (isNamed(shape.kind) ? shape.name : shape.kind);
const isUnsaved = () => state.shapes !== saved || state.draft !== null;

async function call(path, body = {}) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, request).catch(() => {
    throw new Error("mcmtt draw does not answer. Start it again on the same port; this page keeps your shapes.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Actions run in turn, so that quick clicks keep their order. Each may return what to tell the user.
function act(action) {
  const tell = (text, className) => Object.assign($("status"), { textContent: text, className });
  queue = queue
    .then(action)
    .then((news) => tell(news ?? HINTS[kind()], ""), (error) => tell(error.message, "error"))
    .then(show);
}

async function placed(shape, finished) {
  outlines.set(shape, await call("place", { shape, finished }));
  return shape;
}

function change(shapes, draft) {
  earlier.push(state);
  state = { shapes, draft };
}

function freeName() {
  const names = state.shapes.map((shape) => shape.name);
  let number = 1;
  while (names.includes(`${kind()} ${number}`)) number++;
  return `${kind()} ${number}`;
}

async function addCorner(camera, point, snap, isDoubleClick) {
  if (isDoubleClick && !state.draft) return; // its first click has finished a shape
  const draft = state.draft ?? { kind: kind(), name: "", camera, points: [] };
  if (draft.camera !== camera) throw new Error(`Finish this shape in ${draft.camera}, or press Escape to drop it.`);
  const isAt = (corner) => corner && Math.hypot(corner[0] - point[0], corner[1] - point[1]) < snap;
  if (isAt(draft.points[0]) || isAt(draft.points.at(-1))) return draft.points.length > 2 ? finish() : undefined;
  const longer = { ...draft, points: [...draft.points, point] };
  if (longer.kind === "line" && longer.points.length === 2) return finish(longer);
  change(state.shapes, await placed(longer, false));
}

async function finish(draft = state.draft) {
  if (!draft) return;
  const name = isNamed(draft.kind) ? $("name").value.trim() || freeName() : "";
  const shape = await placed({ ...draft, name }, true);
  const old = state.shapes.find((one) => one.kind === shape.kind && one.name === name && one.kind !== "ignore");
  change([...state.shapes.filter((one) => one !== old), shape], null);
  $("name").value = "";
  return `${old ? "Replaced" : "Added"} ${title(shape)}. It is not saved yet.`;
}

function undo() {
  state = earlier.pop() ?? state;
  if (state.draft) document.querySelector(`[value=${state.draft.kind}]`).checked = true;
}

async function save() {
  await finish();
  await call("save", { before: saved, after: state.shapes });
  saved = state.shapes;
  return "Saved.";
}

function html(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function addView({ name, size, note }) {
  const caption = html("figcaption", {}, html("b", {}, name), html("small", {}, note));
  const figure = $("views").appendChild(html("figure", {}, caption));
  if (!size) return;
  const [width, height] = size;
  const image = svg("image", { href: `pictures/${name}`, width, height, preserveAspectRatio: "none" });
  const layer = svg("g", {});
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, "aria-label": name }, image, layer);
  picture.style.maxWidth = `calc((100vh - 60px) * ${width / height})`;
  picture.onclick = (event) => {
    const toPixels = picture.getScreenCTM().inverse();
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(toPixels);
    act(() => addCorner(name, [x, y].map(Math.round), SNAP * toPixels.a, event.detail > 1));
  };
  const resize = (event) => {
    event.target.textContent = figure.classList.toggle("large") ? "Smaller" : "Larger";
    figure.scrollIntoView();
  };
  caption.append(html("button", { onclick: resize }, "Larger"));
  figure.append(picture);
  layers.set(name, { layer, size });
}

function drawn(shape, camera, [width, height]) {
  const outline = outlines.get(shape)[camera];
  const group = svg("g", { class: shape === state.draft ? `${shape.kind} draft` : shape.kind });
  if (!outline) return group;
  for (const part of ["border", "corners"]) group.append(svg("path", { class: part, d: outline[part] }));
  if (outline.label && shape !== state.draft) {
    const em = width / 36;
    const half = (0.3 * title(shape).length + 0.3) * em;
    const x = Math.max(half, Math.min(outline.label[0], width - half));
    const y = Math.min(outline.label[1] + 1.3 * em, height - em / 2);
    group.append(svg("text", { x, y, "font-size": em }, title(shape)));
  }
  return group;
}

function listed(shape) {
  const onclick = () => act(() => change(state.shapes.filter((one) => one !== shape), state.draft));
  const text = html("span", { className: shape.kind }, title(shape), html("small", {}, ` in ${shape.camera ?? "metres"}`));
  return html("li", {}, text, html("button", { onclick, ariaLabel: `Remove ${title(shape)}` }, "Remove"));
}

function show() {
  const all = state.draft ? [...state.shapes, state.draft] : state.shapes;
  for (const [camera, { layer, size }] of layers) layer.replaceChildren(...all.map((one) => drawn(one, camera, size)));
  $("shapes").replaceChildren(...state.shapes.map(listed));
  $("name").disabled = !isNamed(kind());
  $("name").placeholder = isNamed(kind()) ? freeName() : "";
  $("kinds").disabled = state.draft !== null;
  $("finish").disabled = state.draft === null;
  $("undo").disabled = earlier.length === 0;
  $("save").disabled = !isUnsaved();
}

$("kinds").onchange = () => act(() => {});
$("finish").onclick = () => act(() => finish());
$("undo").onclick = () => act(undo);
$("save").onclick = () => act(save);
onbeforeunload = (event) => (isUnsaved() ? event.preventDefault() : undefined);
onkeydown = (event) => {
  const isTyping = event.target === $("name") && $("name").value;
  const control = event.ctrlKey || event.metaKey;
  if (event.key === "Enter" && event.target.tagName !== "BUTTON") act(() => finish());
  else if (event.key === "Escape") act(() => (state.draft ? change(state.shapes, null) : undefined));
  else if (control && event.key === "z" && !isTyping) act(undo);
  else if (control && event.key === "s") act(save);
  else return;
  event.preventDefault();
};

act(async () => {
  const { file, views, shapes } = await call("open");
  $("file").textContent = file;
  document.title = `${file} - mcmtt draw`;
  views.forEach(addView);
  for (const shape of shapes) await placed(shape, true);
  state = { shapes, draft: null };
  saved = shapes;
});
