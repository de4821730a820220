// Builds elements. Strings only ever become text nodes or attribute values.

type Child = Node | string | false | null | undefined | Child[];
type Attributes = Record<string, string | number | boolean | undefined | (() => void)>;

declare function acquireVsCodeApi(): { postMessage(message: unknown): void };
export const host = acquireVsCodeApi();

export function html<K extends keyof HTMLElementTagNameMap>(tag: K, attributes: Attributes, ...children: Child[]) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg<K extends keyof SVGElementTagNameMap>(tag: K, attributes: Attributes, ...children: Child[]) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** A function among the attributes listens to the event of that name. */
function filled<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== undefined && value !== false) element.setAttribute(name, String(value));
  }
  append(element, children);
  return element;
}

function append(parent: Element, child: Child): void {
  if (Array.isArray(child)) for (const inner of child) append(parent, inner);
  else if (child) parent.append(child);
}

/** Replaces the children, and gives the focus back to the element with the same `data-key`. */
export function redraw(parent: Element, ...children: Child[]): void {
  const key = document.hasFocus() ? document.activeElement?.getAttribute("data-key") : undefined;
  parent.replaceChildren();
  append(parent, children);
  if (key) parent.querySelector<HTMLElement>(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

/** A sentence with C in backticks. A backtick in the C itself leaves no way to tell, so then all is words. */
export function prose(text: string): Child[] {
  const parts = text.split("`");
  if (parts.length % 2 === 0) return [text];
  return parts.map((part, index) => (index % 2 === 1 ? html("code", {}, part) : part));
}
