// The graph panel.

import {
  type Edge,
  type FromGraphPage,
  type Layout,
  METRICS,
  type Node,
  type Point,
  type ToGraphPage,
} from "../src/graph/model";
import { host, html, redraw, svg } from "./dom";
import { Viewport } from "./viewport";

type Drawing = Extract<ToGraphPage, { type: "draw" }>;

const content = svg("g", { "font-size": METRICS.fontSize });
const frame = svg("svg", { role: "group", "aria-label": "Control-flow graph" }, content);
const viewport = new Viewport(frame, content);
const message = html("p", { class: "message", role: "status" });
let shown: Drawing | undefined;

const tool = (label: string, title: string, click: () => void) =>
  html("button", { title, "aria-label": title, click }, label);
const extent = html("button", {
  hidden: true,
  click: () => host.postMessage({ type: "toggleExtent" } satisfies FromGraphPage),
});
const key = (look: string, label: string) => html("span", { class: `key ${look}` }, label);
document.body.append(
  html(
    "header",
    {},
    tool("−", "Zoom out", () => viewport.zoom(0.8)),
    tool("+", "Zoom in", () => viewport.zoom(1.25)),
    tool("Fit", "Fit the whole graph", () => viewport.fit()),
    extent,
    html("span", { class: "hint" }, "Click an edge to add it to the trace"),
  ),
  frame,
  html(
    "footer",
    {},
    key("reachable", "reachable"),
    key("unreachable", "unreachable"),
    key("only-via-ub", "only via UB"),
    key("made-up", "no caller"),
    key("unknown", "unknown"),
    key("path", "path"),
  ),
  message,
);

/** Attributes that make a shape work as a button, also from the keyboard. */
function pressable(type: "node" | "edge", index: number, label: string, place: Point) {
  return {
    role: "button",
    tabindex: 0,
    "aria-label": label,
    "data-key": `${type} ${index}`,
    click: () => host.postMessage({ type, index } satisfies FromGraphPage),
    keyup: () => viewport.bringIntoView(place),
  };
}

function drawNode({ block, isStub, width, height, rows, verdict }: Node, centre: Point, isOnPath: boolean) {
  const [x, y] = [centre.x - width / 2, centre.y - height / 2];
  const texts = rows.map(({ line, text }, row) =>
    svg(
      "text",
      { x: x + METRICS.padding, y: y + METRICS.padding + (row + 0.5) * METRICS.line },
      line !== undefined && svg("tspan", { class: "number" }, `${line}: `),
      text,
    ),
  );
  const label = isStub ? "Go there" : `Block ${block}, ${verdict}`;
  const attributes = {
    class: `${isStub ? "stub" : "node"} ${verdict} ${isOnPath ? "path" : ""}`,
    ...pressable("node", block, label, centre),
  };
  return svg("g", attributes, svg("title", {}, label), svg("rect", { x, y, width, height, rx: 4 }), texts);
}

function drawEdge(edge: Edge, { points, label: centre }: Layout["edges"][number], look: string) {
  const [before, tip] = points.slice(-2);
  if (!before || !tip) return undefined;
  const angle = (Math.atan2(tip.y - before.y, tip.x - before.x) * 180) / Math.PI;
  const d = curve(points);
  const arrow = [
    svg("path", { class: "line", d }),
    svg("path", { class: "head", d: "M0 0l-8-3.5v7z", transform: `translate(${tip.x} ${tip.y}) rotate(${angle})` }),
  ];
  const attributes = { class: `edge ${edge.verdict} ${look}` };
  if (!edge.label || !centre) return svg("g", attributes, arrow);
  const { width, height } = edge;
  return svg(
    "g",
    { ...attributes, ...pressable("edge", edge.index, edge.tooltip.split("\n")[0] ?? "", centre) },
    svg("title", {}, edge.tooltip),
    svg("path", { class: "reach", d }),
    arrow,
    svg("rect", { x: centre.x - width / 2, y: centre.y - height / 2, width, height, rx: height / 2 }),
    svg("text", { ...centre }, edge.label),
  );
}

/** Rounds each corner, from the middle of one segment to the middle of the next. */
function curve(points: Point[]): string {
  const segment = ({ x, y }: Point, index: number) => {
    const next = points[index + 1];
    if (index === 0) return `M${x} ${y}`;
    return next ? `Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}` : `L${x} ${y}`;
  };
  return points.map(segment).join("");
}

function draw(drawing: Drawing): void {
  const { sketch, layout, overlay, subject } = drawing;
  const [nodesOnPath, edgesOnPath, chosen] = [new Set(overlay.nodes), new Set(overlay.edges), new Set(overlay.chosen)];
  const edges = sketch.edges.map((edge, index) => {
    const route = layout.edges[index];
    return (
      route &&
      drawEdge(edge, route, `${edgesOnPath.has(edge.index) ? "path" : ""} ${chosen.has(edge.index) ? "chosen" : ""}`)
    );
  });
  const nodes = sketch.nodes.map((node, index) => {
    const centre = layout.nodes[index];
    return centre && drawNode(node, centre, !node.isStub && nodesOnPath.has(node.block));
  });
  redraw(content, edges, nodes);
  const hasNewSize = shown?.layout.width !== layout.width || shown.layout.height !== layout.height;
  const opensAnew = shown?.subject !== subject || (hasNewSize && !viewport.isMoved);
  shown = drawing;
  extent.hidden = drawing.extent === "small";
  extent.textContent = drawing.extent === "whole" ? "Near the cursor" : "Whole function";
  viewport.resize(layout);
  markCursor(drawing.cursor);
  if (opensAnew) openView();
}

function openView(): void {
  const focus = centreOf(shown?.cursor) ?? shown?.layout.nodes[0];
  if (focus) viewport.open(focus);
}

function centreOf(block: number | undefined): Point | undefined {
  return shown?.layout.nodes[shown.sketch.nodes.findIndex((node) => node.block === block)];
}

function markCursor(block: number | undefined): void {
  if (shown) shown.cursor = block;
  content.querySelector(".cursor")?.classList.remove("cursor");
  content.querySelector(`.node[data-key="node ${block ?? ""}"]`)?.classList.add("cursor");
}

window.addEventListener("message", ({ data }: MessageEvent<ToGraphPage>) => {
  if (data.type === "cursor") {
    markCursor(data.block);
    const centre = centreOf(data.block);
    if (centre) viewport.bringIntoView(centre);
    return;
  }
  message.textContent = data.type === "wait" ? data.message : "";
  content.classList.toggle("stale", data.type === "wait");
  if (data.type === "draw") draw(data);
});
window.addEventListener("resize", () => viewport.isMoved || openView());
frame.addEventListener("keydown", ({ key: pressed, target }) => {
  if (pressed === "Enter" || pressed === " ") target?.dispatchEvent(new MouseEvent("click"));
});
host.postMessage({ type: "ready" } satisfies FromGraphPage);
