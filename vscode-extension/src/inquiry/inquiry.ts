import * as vscode from "vscode";
import { type Subscriptions, identify } from "../editor";
import type { Click, Status } from "../protocol";
import { Outdated, type Server } from "../server/server";
import { messageOf } from "../text";
import { ask } from "./ask";
import { type Notice, type Question, type State, clickOn, evidenceOf, isPending, publicOf, scenarioOf } from "./model";
import { shifted } from "./shift";

/** The one question that the view, the highlights and the graph show. It is asked again when the text changes. */
export class Inquiry {
  document: vscode.TextDocument | undefined;
  /** The last that was asked, even while `state` still has the reply to an earlier one. */
  question: Question | undefined;
  state: State = {};

  private readonly changed = new vscode.EventEmitter<void>();
  private readonly asked = new vscode.EventEmitter<void>();
  readonly onChange = this.changed.event;
  /** The user asks something, as opposed to a question being repeated. */
  readonly onAsk = this.asked.event;

  /** What `state.reply` answers. */
  private answered: Question | undefined;
  private work: vscode.CancellationTokenSource | undefined;
  /** The wait for a scenario, which goes on while the user works with the witness. */
  private search: vscode.CancellationTokenSource | undefined;

  constructor(
    private readonly server: Server,
    subscriptions: Subscriptions,
  ) {
    subscriptions.push(
      server.onStatus(({ document, status }) => document === this.document && this.follow(status)),
      server.onHealth(() => server.health.state !== "running" && this.expire()),
      vscode.workspace.onDidCloseTextDocument((document) => document === this.document && this.clear()),
      vscode.workspace.onDidChangeTextDocument(({ document, contentChanges }) => {
        if (document !== this.document || contentChanges.length === 0) return;
        this.question &&= contentChanges.reduce(shifted, this.question);
        this.expire();
      }),
    );
  }

  /** The id of the scenario or the witness that is shown, while the server still knows it. */
  get witness(): number | undefined {
    const { reply, isStale } = this.state;
    return isStale ? undefined : ((scenarioOf(reply) ?? evidenceOf(reply)?.witness)?.id ?? undefined);
  }

  async ask(document: vscode.TextDocument, question: Question): Promise<void> {
    if (document !== this.document) this.clear();
    this.document = document;
    this.asked.fire();
    await this.answerFully(question);
  }

  /** Starts a trace, unless one of this function is being built. */
  async extendTrace(document: vscode.TextDocument, name: string, outcomes: Click[]): Promise<void> {
    const earlier = this.traceOf(document)?.function === name ? this.traceOf(document)?.steps : undefined;
    await this.ask(document, { kind: "trace", function: name, steps: [...(earlier ?? []), ...outcomes] });
  }

  traceOf(document: vscode.TextDocument): Extract<Question, { kind: "trace" }> | undefined {
    return document === this.document && this.question?.kind === "trace" ? this.question : undefined;
  }

  /** Does something with the current reply, and shows how that went beside it. */
  async perform(busy: string, work: (token: vscode.CancellationToken) => Promise<Notice | undefined>): Promise<void> {
    const token = this.begin(busy);
    const notice = await work(token).catch(noticeOf);
    if (!token.isCancellationRequested) this.update({ busy: undefined, notice });
  }

  cancel(): void {
    this.work?.cancel();
    if (!this.state.isStale) this.question = this.answered;
    this.update({ busy: undefined });
  }

  clear(): void {
    this.work?.cancel();
    this.search?.cancel();
    this.document = this.question = this.answered = undefined;
    this.state = {};
    this.update({});
  }

  update(changes: State): void {
    this.state = { ...this.state, ...changes };
    void vscode.commands.executeCommand("setContext", "reachlens.question", this.question?.kind);
    void vscode.commands.executeCommand("setContext", "reachlens.hasWitness", this.witness !== undefined);
    this.changed.fire();
  }

  private begin(busy: string): vscode.CancellationToken {
    this.work?.cancel();
    this.work = new vscode.CancellationTokenSource();
    this.update({ busy, notice: undefined });
    return this.work.token;
  }

  private async answer(question: Question): Promise<void> {
    if (!this.document) return;
    this.question = question;
    this.search?.cancel();
    const token = this.begin("Searching…");
    try {
      const reply = await ask(this.server, this.document, question, token);
      if (token.isCancellationRequested) return;
      if (question.kind === "trace" && reply.kind === "trace")
        question = { ...question, steps: reply.steps.map(clickOn) };
      this.question = this.answered = question;
      this.update({ reply, isStale: false, busy: undefined, step: undefined });
      void this.awaitPublic();
    } catch (error) {
      if (token.isCancellationRequested) return;
      if (error instanceof Outdated) {
        this.expire();
        return;
      }
      // A wrong condition must not cost the inputs that were there.
      if (!this.state.isStale) this.question = this.answered;
      this.update({ busy: undefined, notice: noticeOf(error) });
    }
  }

  /** Puts the public answer in the place of the witness, once there is one. */
  private async awaitPublic(): Promise<void> {
    const { reply, isStale } = this.state;
    if (!this.document || isStale || reply?.kind !== "outcome" || reply.branch.public?.verdict !== "unknown") return;
    this.search?.cancel();
    const { token } = (this.search = new vscode.CancellationTokenSource());
    const params = { textDocument: identify(this.document), ...clickOn(reply.branch), trace: true };
    const branch = await this.server
      .request("reachlens/reach", { ...params, scope: "public" }, token)
      .catch(() => undefined);
    if (!branch || token.isCancellationRequested || this.state.reply !== reply) return;
    if (JSON.stringify(branch.public) === JSON.stringify(reply.branch.public)) return;
    const news = { ...reply, branch: { ...reply.branch, public: branch.public } };
    this.update(publicOf(news) ? { reply: news, step: undefined, notice: undefined } : { reply: news });
  }

  private expire(): void {
    if (!this.question) return;
    this.work?.cancel();
    this.search?.cancel();
    this.update({ isStale: true, busy: undefined, notice: undefined });
  }

  private follow({ phase, problem }: Status): void {
    const { reply, isStale, busy, notice } = this.state;
    if (phase === "compiling") {
      this.expire();
    } else if (problem) {
      this.update({ notice: { tone: "bad", text: problem.message } });
    } else if (reply?.kind === "outcome" && !isStale) {
      if (this.question === this.answered) void this.awaitPublic();
    } else if (this.question && !busy && !notice) {
      const listed = reply && "branches" in reply ? reply.branches : [];
      const hasGaps = listed.some(isPending) && (reply?.kind === "branches" || phase === "complete");
      const mayGainScenarios = reply?.kind === "branches" && listed.some((it) => it.public?.verdict === "unknown");
      if (isStale || hasGaps || mayGainScenarios) void this.answerFully(this.question);
    }
  }

  /** The analysis may end while an answer with gaps is on its way. */
  private async answerFully(question: Question): Promise<void> {
    const statusNow = () => this.document && this.server.statusOf(this.document);
    const before = statusNow();
    await this.answer(question);
    const after = statusNow();
    if (after && after !== before) this.follow(after);
  }
}

function noticeOf(error: unknown): Notice {
  const [text = "", ...rest] = messageOf(error).split("\n");
  return { tone: "bad", text, detail: rest.join("\n") || undefined };
}
