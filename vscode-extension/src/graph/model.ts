// What the graph page draws, and what it reports.

import type { Look } from "../inquiry/model";

/** Of the monospace text in a box, in pixels. */
export const METRICS = { fontSize: 12, character: 7.3, line: 16, padding: 7 };

export interface Box {
  width: number;
  height: number;
}

export interface Point {
  x: number;
  y: number;
}

export interface Node extends Box {
  block: number;
  /** It stands for a block that is not drawn. */
  isStub?: boolean;
  verdict: Look;
  /** The source line of each row, or none. */
  rows: { line?: number; text: string }[];
}

export function boxFor(rows: Node["rows"]): Pick<Node, "rows" | keyof Box> {
  const columns = Math.max(...rows.map(({ line, text }) => (line ? `${line}: ` : "").length + text.length));
  const { character, line, padding } = METRICS;
  return { rows, width: columns * character + 2 * padding, height: rows.length * line + 2 * padding };
}

export interface Edge extends Box {
  /** Among the edges of the function. */
  index: number;
  /** Among the nodes that are drawn. */
  from: number;
  to: number;
  /** Empty where there is no choice to make. */
  label: string;
  verdict: Look;
  tooltip: string;
}

export interface Sketch {
  nodes: Node[];
  edges: Edge[];
}

export interface Shape {
  nodes: Box[];
  edges: (Box & { from: number; to: number })[];
}

/** Nodes and labels are placed by their centres. */
export interface Layout extends Box {
  nodes: Point[];
  edges: { points: Point[]; label?: Point }[];
}

/** By the indices of blocks and of the function's edges. */
export interface Overlay {
  nodes: number[];
  edges: number[];
  /** The edges that the user chose. */
  chosen: number[];
}

/** A small function is always drawn whole. */
export type Extent = "small" | "excerpt" | "whole";

export type ToGraphPage =
  | { type: "draw"; subject: string; sketch: Sketch; layout: Layout; overlay: Overlay; cursor?: number; extent: Extent }
  | { type: "cursor"; block?: number }
  | { type: "wait"; message: string };

export type FromGraphPage = { type: "ready" } | { type: "toggleExtent" } | { type: "node" | "edge"; index: number };
