// What can be done with the scenario or the inputs that are shown.

import * as vscode from "vscode";
import { identify } from "../editor";
import type { CallParams } from "../protocol";
import type { Server } from "../server/server";
import { debugTest } from "../tests/debug";
import { writeTests } from "../tests/write";
import type { Inquiry } from "./inquiry";
import type { Notice, Reply } from "./model";

export function witnessActions(server: Server, inquiry: Inquiry) {
  const onWitness =
    (busy: string, work: (choice: CallParams, token: vscode.CancellationToken) => Promise<Notice | undefined>) =>
    async () => {
      const { document, witness } = inquiry;
      if (!document || witness === undefined) return;
      await inquiry.perform(busy, (token) => work({ textDocument: identify(document), witness }, token));
    };
  const vary = async (changes: { condition?: string; skip: number; isAlone?: boolean }) => {
    const { document, question } = inquiry;
    if (document && question?.kind === "outcome")
      await inquiry.ask(document, { ...question, isAlone: true, ...changes });
  };
  const asked = () => (inquiry.question?.kind === "outcome" ? inquiry.question : undefined);

  return {
    copyCall: onWitness("Writing the call…", async (choice, token) => {
      const { code } = await server.request("reachlens/call", choice, token);
      await vscode.env.clipboard.writeText(code);
      return { tone: "good", text: "Copied to the clipboard", detail: code };
    }),
    writeWitnessTest: onWitness("Writing the test…", async (choice) => {
      await writeTests(server, choice);
      return undefined;
    }),
    runWitness: onWitness("Building and running…", async (choice, token) => {
      const [result] = (await server.request("reachlens/executeTests", choice, token)).run;
      if (!result) throw new Error("the test did not run");
      if (result.summary) return { tone: "bad", text: result.summary, detail: result.output };
      return result.passed
        ? { tone: "good", text: `\`${result.name}\` passed under the sanitizers` }
        : { tone: "bad", text: `\`${result.name}\` failed`, detail: result.output };
    }),
    debugWitness: onWitness("Starting the debugger…", async (choice, token) => {
      await debugTest(server, choice, token, { stopAt: stopLine(inquiry.state.reply) });
      return undefined;
    }),
    showAlone: () => vary({ skip: 0 }),
    showPublic: () => vary({ condition: undefined, skip: 0, isAlone: false }),
    showAnother: () => vary({ skip: (asked()?.skip ?? 0) + 1 }),
    dropCondition: () => vary({ condition: undefined, skip: 0 }),
    addCondition: async () => {
      const condition = await vscode.window.showInputBox({
        title: "Condition on the inputs",
        prompt: "A C expression over the parameters and globals, which holds when the call starts",
        placeHolder: "len > 100 && mode != MODE_OFF",
        value: asked()?.condition,
      });
      if (condition !== undefined) await vary({ condition: condition.trim() || undefined, skip: 0 });
    },
  };
}

/** Where what was asked about begins to happen. */
function stopLine(reply: Reply | undefined): number | undefined {
  switch (reply?.kind) {
    case "outcome":
      return reply.branch.range.start.line;
    case "trace":
      return reply.steps[0]?.range.start.line;
    case "faults":
      return reply.faults[reply.selected]?.operation.location?.range.start.line;
    case "bug":
      return reply.bug?.range.start.line;
    default:
      return undefined;
  }
}
