// Where the palette, the lenses and the inputs page lead.

import * as vscode from "vscode";
import { attempt, identify, openDocument, reveal, toPosition, toRange, withProgress } from "./editor";
import type { GraphPanel } from "./graph/panel";
import { branchesIn, functionAt, functionNamed } from "./inquiry/ask";
import type { Inquiry } from "./inquiry/inquiry";
import { type Action, type FromInputsPage, clickOn, evidenceOf, functionOf, wayOf } from "./inquiry/model";
import { witnessActions } from "./inquiry/witness";
import type {
  BugParams,
  Click,
  ExplainParams,
  FaultsParams,
  FunctionPlace,
  GraphParams,
  Range,
  TraceParams,
  ReachParams,
  TestsParams,
  TextDocument,
} from "./protocol";
import type { Server } from "./server/server";
import { showMenu } from "./statusItem";
import { chooseAndWriteTests, writeTests } from "./tests/write";
import { withoutIcons } from "./text";

type OnFunction = (document: vscode.TextDocument, place: FunctionPlace) => Promise<void>;

export class Commands {
  private readonly witness: ReturnType<typeof witnessActions>;

  constructor(
    private readonly server: Server,
    private readonly inquiry: Inquiry,
    private readonly graph: GraphPanel,
  ) {
    this.witness = witnessActions(server, inquiry);
  }

  private readonly showOutcomes: OnFunction = (document, { range }) => this.listOutcomes(document, range);
  private readonly showGraph: OnFunction = (document, { name }) => this.graph.show(document, name);
  private readonly startTrace: OnFunction = (document, { name, range }) => {
    this.unfold(document, range);
    return this.inquiry.ask(document, { kind: "trace", function: name, steps: [] });
  };

  /** By their names in the manifest. */
  forPalette(log: vscode.LogOutputChannel): Record<string, () => unknown> {
    const atCursor = (run: (document: vscode.TextDocument, cursor: vscode.Position) => Promise<void>) => () => {
      const editor = vscode.window.activeTextEditor;
      return editor && run(editor.document, editor.selection.active);
    };
    const inFunction = (run: OnFunction) =>
      atCursor((document, { line }) => run(document, functionAt(this.server, document, line)));
    const { copyCall, showAnother, addCondition, writeWitnessTest, runWitness, debugWitness } = this.witness;
    return {
      ...{ copyCall, showAnother, addCondition, writeWitnessTest, runWitness, debugWitness },
      showInputs: atCursor((document, cursor) => this.showInputs(document, cursor)),
      showFaults: atCursor((document, cursor) =>
        this.inquiry.ask(document, { kind: "faults", position: toPosition(cursor) }),
      ),
      showGraph: inFunction(this.showGraph),
      startTrace: inFunction(this.startTrace),
      writeTests: atCursor((document, cursor) => {
        const around = this.server.statusOf(document)?.functions.find(({ range }) => toRange(range).contains(cursor));
        return chooseAndWriteTests(this.server, document, around?.name);
      }),
      clear: () => this.inquiry.clear(),
      showMenu: () => showMenu(this.server),
      showLog: () => log.show(),
      restart: () => this.server.restart(),
    };
  }

  /** The server's own commands would answer with a message. Those that the view can show go there instead. */
  fromServer(command: string, args: unknown[]): Promise<void> {
    return attempt(() => {
      const [argument] = args as [{ textDocument?: TextDocument } | undefined];
      const document = argument?.textDocument && openDocument(argument.textDocument.uri);
      if (document) {
        switch (command) {
          case "reachlens.reach": {
            const { position, outcome, index, skip, trace, scope } = argument as ReachParams;
            const at = { position, outcome, index };
            return skip || trace || scope
              ? this.inquiry.ask(document, { kind: "outcome", at, skip: skip ?? 0, isAlone: scope !== "public" })
              : this.choose(document, at);
          }
          case "reachlens.trace": {
            const next = (argument as TraceParams).outcomes?.at(-1);
            if (!next) return this.inquiry.traceOf(document) && vscode.commands.executeCommand("reachlens.clear");
            return this.inquiry.extendTrace(document, functionAt(this.server, document, next.position.line).name, [
              next,
            ]);
          }
          case "reachlens.graph": {
            const { function: name, position } = argument as GraphParams;
            return this.graph.show(document, name ?? functionAt(this.server, document, position?.line ?? 0).name);
          }
          case "reachlens.explain":
            return this.explain(document, argument as ExplainParams);
          case "reachlens.faults": {
            const { position, kind } = argument as FaultsParams;
            return this.inquiry.ask(document, { kind: "faults", position, faultKind: kind });
          }
          case "reachlens.bug":
            return this.onBug(document, argument as BugParams);
          case "reachlens.generateTests":
            return writeTests(this.server, argument as TestsParams);
        }
      }
      return withProgress("reachlens", (token) =>
        this.server.request("workspace/executeCommand", { command, arguments: args }, token),
      );
    });
  }

  async fromPage(message: FromInputsPage): Promise<void> {
    const { document, question, state } = this.inquiry;
    if (!document) return;
    switch (message.type) {
      case "action":
        await this.act(document, message.action);
        break;
      case "choose": {
        const { position } = message.outcome;
        await reveal({ ...identify(document), range: { start: position, end: position } }, true);
        await this.choose(document, message.outcome);
        break;
      }
      case "removeStep":
        if (question?.kind !== "trace") break;
        await this.inquiry.ask(document, { ...question, steps: question.steps.toSpliced(message.index, 1) });
        break;
      case "selectFault": {
        if (state.reply?.kind !== "faults") break;
        this.inquiry.update({ reply: { ...state.reply, selected: message.index }, step: undefined, notice: undefined });
        const location = state.reply.faults[message.index]?.operation.location;
        if (location) await reveal(location, true);
        break;
      }
      case "selectStep": {
        this.inquiry.update({ step: state.step === message.index ? undefined : message.index });
        const location = evidenceOf(state.reply)?.trace?.steps[message.index]?.location;
        if (location) await reveal(location, true);
        break;
      }
      case "reveal":
        await reveal(message.location);
        break;
      case "ready":
    }
  }

  private act(document: vscode.TextDocument, action: Action): unknown {
    const inFunction = (run: OnFunction) => () => {
      const { reply } = this.inquiry.state;
      return reply && run(document, functionNamed(this.server, document, functionOf(reply)));
    };
    const actions: Record<Action, () => unknown> = {
      ...this.witness,
      showOutcomes: inFunction(this.showOutcomes),
      showGraph: inFunction(this.showGraph),
      startTrace: inFunction(this.startTrace),
      showFaults: inFunction((_, place) =>
        this.inquiry.ask(document, { kind: "faults", position: place.selectionRange.start }),
      ),
      writeTests: inFunction((_, { name }) => chooseAndWriteTests(this.server, document, name)),
      cancel: () => this.inquiry.cancel(),
    };
    return actions[action]();
  }

  /** Each action shows the bug first, so that its outcome appears beside the scenario. */
  private async onBug(document: vscode.TextDocument, { position, fault, action }: BugParams): Promise<void> {
    const question = { kind: "bug", position, faultKind: fault } as const;
    await this.inquiry.ask(document, question);
    if (action === "show" || this.inquiry.question !== question) return;
    const { runWitness, debugWitness, writeWitnessTest } = this.witness;
    await { run: runWitness, debug: debugWitness, keep: writeWitnessTest }[action]();
  }

  private listOutcomes(document: vscode.TextDocument, range: Range): Promise<void> {
    this.unfold(document, range);
    return this.inquiry.ask(document, { kind: "branches", range });
  }

  /** In a long file, this gives a function's decisions their lenses. It fails only where there are none. */
  private unfold(document: vscode.TextDocument, range: Range): void {
    const argument: ExplainParams = { textDocument: identify(document), range, quiet: true };
    this.server
      .request("workspace/executeCommand", { command: "reachlens.explain", arguments: [argument] })
      .catch(() => undefined);
  }

  /** The name of the function whose trace is being built, if this line is in it. */
  private tracing(document: vscode.TextDocument, line: number): string | undefined {
    const name = this.inquiry.traceOf(document)?.function;
    return name && name === functionAt(this.server, document, line).name ? name : undefined;
  }

  private choose(document: vscode.TextDocument, at: Click): Promise<void> {
    const name = this.tracing(document, at.position.line);
    return name ? this.inquiry.extendTrace(document, name, [at]) : this.inquiry.ask(document, { kind: "outcome", at });
  }

  private async explain(document: vscode.TextDocument, { range }: ExplainParams): Promise<void> {
    const name = this.tracing(document, range.start.line);
    if (!name || toRange(range).contains(toRange(functionNamed(this.server, document, name).selectionRange))) {
      await this.listOutcomes(document, range);
      return;
    }
    const items = (await branchesIn(this.server, document, range)).branches.map((branch) => ({
      branch,
      label: withoutIcons(branch.kind === "condition" ? `${branch.text} is ${branch.outcome}` : wayOf(branch)),
      description: branch.verdict,
    }));
    const picked = await vscode.window.showQuickPick(items, { title: "The next step of the trace" });
    if (picked) await this.inquiry.extendTrace(document, name, [clickOn(picked.branch)]);
  }

  /** Of the condition at the cursor, or else of the first on its line, or else all of the function. */
  private async showInputs(document: vscode.TextDocument, cursor: vscode.Position): Promise<void> {
    const place = functionAt(this.server, document, cursor.line);
    const { branches } = await branchesIn(this.server, document, place.range);
    const here =
      branches.findLast(({ range, outcome }) => outcome === "true" && toRange(range).contains(cursor)) ??
      branches.find(({ range }) => range.start.line === cursor.line);
    await (here
      ? this.inquiry.ask(document, { kind: "outcome", at: clickOn(here) })
      : this.showOutcomes(document, place));
  }
}
