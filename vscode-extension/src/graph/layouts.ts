import * as path from "node:path";
import { Worker } from "node:worker_threads";
import type { Layout, Shape, Sketch } from "./model";

/** Lays a graph out again only when its shape has changed. */
export class Layouts {
  private last: { key: string; worker: Worker; layout: Promise<Layout | undefined> } | undefined;

  /** `undefined` if another shape was asked for meanwhile. */
  of({ nodes, edges }: Sketch): Promise<Layout | undefined> {
    const shape: Shape = {
      nodes: nodes.map(({ width, height }) => ({ width, height })),
      edges: edges.map(({ from, to, width, height }) => ({ from, to, width, height })),
    };
    const key = JSON.stringify(shape);
    if (this.last?.key !== key) {
      this.stop();
      const worker = new Worker(path.join(__dirname, "layout.js"), {
        workerData: shape,
        resourceLimits: { stackSizeMb: 64 },
      });
      const layout = new Promise<Layout | undefined>((resolve, reject) => {
        worker.once("message", resolve).once("error", reject);
        worker.once("exit", () => resolve(undefined));
      });
      this.last = { key, worker, layout };
    }
    return this.last.layout;
  }

  stop(): void {
    void this.last?.worker.terminate();
    this.last = undefined;
  }
}
