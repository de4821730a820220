// What a caller can do about an outcome: a scenario, a proof that there is none, or why none was found.

import { isPending, isTelling } from "../src/inquiry/model";
import type { Branch, PublicAnswer } from "../src/protocol";
import { count } from "../src/text";
import { html, prose } from "./dom";
import { button, proofPart, scenarioPart, verdictLine } from "./parts";

export function publicAnswer(answer: PublicAnswer, own: Branch) {
  const { scenario, proof } = answer;
  const label = own.witness ? "Inputs for the function alone" : "The answer for the function alone";
  return [
    scenario
      ? [
          verdictLine("reachable", scenario.shell ? "This command takes it" : "A caller takes it"),
          scenarioPart(scenario),
        ]
      : [verdictLine("made-up", "Only a made-up state takes it"), proof && proofPart(proof)],
    html(
      "div",
      { class: "other-scope" },
      button(label, "showAlone", "Show one call of the function, from any state", "link"),
      roots(answer),
    ),
  ];
}

/** Stands below the function's own answer. */
export function aboutCallers({ public: answer }: Branch) {
  if (!answer || answer.alone) return undefined;
  const label = answer.scenario ? "A caller's scenario" : "Why no caller can take it";
  const news = isTelling(answer)
    ? button(label, "showPublic", "Show the answer for calls of the roots", "link")
    : html(
        "span",
        {},
        prose(isPending(answer) ? "Looking for a scenario…" : `No scenario: ${answer.reason?.message ?? ""}`),
      );
  return html("div", { class: "other-scope", role: "status" }, news, roots(answer));
}

function roots({ roots: names = [] }: PublicAnswer) {
  return (
    names.length > 0 &&
    html("div", { class: "roots dim", title: names.join(", ") }, `${count(names.length, "root")}: ${names.join(", ")}`)
  );
}
