// A large graph takes seconds, so this runs on a thread of its own.

import { parentPort, workerData } from "node:worker_threads";
import { type EdgeLabel, type GraphLabel, type NodeLabel, Graph, layout } from "@dagrejs/dagre";
import type { Layout, Shape } from "./model";

const shape = workerData as Shape;
const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel>({ multigraph: true });
graph.setGraph({ nodesep: 22, ranksep: 26, edgesep: 12, marginx: 16, marginy: 16 });
shape.nodes.forEach((box, index) => graph.setNode(String(index), { ...box }));
shape.edges.forEach(({ from, to, width, height }, index) =>
  graph.setEdge(String(from), String(to), { width, height, labelpos: "c" }, String(index)),
);
layout(graph);

const { width = 0, height = 0 } = graph.graph();
const result: Layout = {
  width,
  height,
  nodes: shape.nodes.map((_, index) => {
    const { x = 0, y = 0 } = graph.node(String(index));
    return { x, y };
  }),
  edges: shape.edges.map(({ from, to }, index) => {
    const { points = [], x, y } = graph.edge(String(from), String(to), String(index));
    return { points, label: x === undefined || y === undefined ? undefined : { x, y } };
  }),
};
parentPort?.postMessage(result);
