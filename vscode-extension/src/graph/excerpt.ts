// A large graph is a tangle, so by default only the blocks around the cursor are drawn.

import { type Edge, type Node, type Sketch, boxFor } from "./model";

export const MOST_BLOCKS_DRAWN_WHOLE = 40;
const BLOCKS_IN_EXCERPT = 20;

/** The blocks nearest to `focus` in the source. An edge to or from any other ends in a stub that names its line. */
export function excerpt({ nodes, edges }: Sketch, focus: number): Sketch {
  // A block with no code counts as the one that it leads to.
  const withCode = (block: number) =>
    nodes[block]?.rows[0]?.line ? block : (edges.find(({ from }) => from === block)?.to ?? block);
  const lineOf = (block: number) => nodes[withCode(block)]?.rows[0]?.line ?? 0;
  const placeOf = (block: number) => (lineOf(block) > 0 ? `line ${lineOf(block)}` : `block ${block}`);
  const distance = ({ block }: Node) => (block === focus ? -1 : Math.abs(lineOf(block) - lineOf(focus)));
  const kept = nodes.toSorted((one, other) => distance(one) - distance(other)).slice(0, BLOCKS_IN_EXCERPT);
  kept.sort((one, other) => one.block - other.block);
  const places = new Map(kept.map(({ block }, place) => [block, place]));
  const stub = (block: number, verdict: Node["verdict"], text: string) =>
    kept.push({ block: withCode(block), verdict, isStub: true, ...boxFor([{ text }]) }) - 1;

  const drawn: Edge[] = [];
  for (const [block, place] of places) {
    for (const edge of edges.filter(({ from }) => from === block)) {
      const to = places.get(edge.to) ?? stub(edge.to, edge.verdict, `to ${placeOf(edge.to)}`);
      drawn.push({ ...edge, from: place, to });
    }
    const [first, ...others] = edges.filter(({ from, to }) => to === block && !places.has(from));
    if (!first) continue;
    const text = `from ${placeOf(first.from)}${others.length > 0 ? ` and ${others.length} more` : ""}`;
    // One arrow for several edges cannot have their verdicts, nor be chosen.
    const verdict = nodes[block]?.verdict ?? "unknown";
    const edge = others.length > 0 ? { ...first, index: -1, label: "", verdict, width: 0, height: 0 } : first;
    drawn.push({ ...edge, from: stub(first.from, edge.verdict, text), to: place });
  }
  return { nodes: kept, edges: drawn };
}
