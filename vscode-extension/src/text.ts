// VS Code reads markup in many plain-looking strings, and C can look like it.

/** For lenses, quick picks, test items and the status bar, where `$(name)` is an icon. */
export function withoutIcons(text: string): string {
  return text.replaceAll("$(", "$\u200b(");
}

/** For notifications, where `[text](target)` is a link. */
export function withoutLinks(text: string): string {
  return text.replaceAll("](", "] (");
}

export function shortened(text: string, longest: number): string {
  const characters = Array.from(text);
  return characters.length <= longest ? text : `${characters.slice(0, longest - 1).join("")}…`;
}

export function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** "open, close, read and 75 more" */
export function rootsOf(roots: string[]): string {
  const MOST = 3;
  return roots.length <= MOST + 1
    ? roots.join(", ")
    : `${roots.slice(0, MOST).join(", ")} and ${roots.length - MOST} more`;
}
