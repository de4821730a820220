import type { Box, Point } from "../src/graph/model";

const SMALLEST = 0.02;
const LARGEST = 3;
/** A pointer that moves less than this many pixels clicks rather than drags. */
const SLACK = 4;

/** Pans and zooms `content` inside `frame`, by pointer, wheel and keys. */
export class Viewport {
  /** The user has chosen a view of their own. */
  isMoved = false;
  private size: Box = { width: 1, height: 1 };
  private origin: Point = { x: 0, y: 0 };
  private scale = 1;

  constructor(
    private readonly frame: SVGSVGElement,
    private readonly content: SVGGElement,
  ) {
    frame.addEventListener("pointerdown", (event) => this.drag(event));
    frame.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    window.addEventListener("keydown", (event) => this.key(event));
  }

  resize(size: Box): void {
    this.size = size;
  }

  /** All of it if that stays legible, or else the surroundings of `focus`. */
  open(focus: Point): void {
    this.fit();
    if (this.scale < 0.6) this.centre(focus, 0.8);
    this.isMoved = false;
  }

  fit(): void {
    const { width, height } = this.size;
    const scale = Math.min(1.1, this.frame.clientWidth / width, this.frame.clientHeight / height);
    this.centre({ x: width / 2, y: height / 2 }, Math.max(SMALLEST, scale));
    this.isMoved = true;
  }

  bringIntoView(point: Point): void {
    const [x, y] = [this.origin.x + point.x * this.scale, this.origin.y + point.y * this.scale];
    if (x < 0 || y < 0 || x > this.frame.clientWidth || y > this.frame.clientHeight) this.centre(point, this.scale);
  }

  zoom(factor: number, at = { x: this.frame.clientWidth / 2, y: this.frame.clientHeight / 2 }): void {
    const ratio = Math.min(LARGEST, Math.max(SMALLEST, this.scale * factor)) / this.scale;
    this.scale *= ratio;
    this.pan((at.x - this.origin.x) * (1 - ratio), (at.y - this.origin.y) * (1 - ratio));
  }

  /** Leaves no blank space above a graph that is taller than the frame. */
  private centre({ x, y }: Point, scale: number): void {
    const { clientWidth, clientHeight } = this.frame;
    const top = clientHeight / 2 - y * scale;
    this.scale = scale;
    this.place({ x: clientWidth / 2 - x * scale, y: this.size.height * scale > clientHeight ? Math.min(0, top) : top });
  }

  private pan(right: number, down: number): void {
    this.place({ x: this.origin.x + right, y: this.origin.y + down });
    this.isMoved = true;
  }

  private place(origin: Point): void {
    this.origin = origin;
    this.content.setAttribute("transform", `translate(${origin.x} ${origin.y}) scale(${this.scale})`);
    this.frame.classList.toggle("far", this.scale < 0.35);
  }

  private drag(start: PointerEvent): void {
    if (start.button !== 0) return;
    let last = start;
    const done = new AbortController();
    const move = (event: PointerEvent) => {
      if (last === start && Math.hypot(event.x - start.x, event.y - start.y) < SLACK) return;
      // The capture also keeps the click at the end from reaching a node.
      this.frame.setPointerCapture(event.pointerId);
      this.pan(event.x - last.x, event.y - last.y);
      last = event;
    };
    window.addEventListener("pointermove", move, { signal: done.signal });
    for (const end of ["pointerup", "pointercancel"])
      window.addEventListener(end, () => done.abort(), { signal: done.signal });
  }

  private wheel(event: WheelEvent): void {
    event.preventDefault();
    const { left, top } = this.frame.getBoundingClientRect();
    if (event.ctrlKey || event.metaKey)
      this.zoom(Math.exp(-event.deltaY / 300), { x: event.x - left, y: event.y - top });
    else this.pan(-event.deltaX, -event.deltaY);
  }

  private key(event: KeyboardEvent): void {
    const keys: Partial<Record<string, () => void>> = {
      "+": () => this.zoom(1.25),
      "=": () => this.zoom(1.25),
      "-": () => this.zoom(0.8),
      "0": () => this.fit(),
      ArrowLeft: () => this.pan(60, 0),
      ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60),
      ArrowDown: () => this.pan(0, -60),
    };
    if (!event.ctrlKey && !event.metaKey && !event.altKey) keys[event.key]?.();
  }
}
