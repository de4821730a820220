import * as vscode from "vscode";
import * as lsp from "vscode-languageclient/node";
import { SHOW_LOG, type Subscriptions, offer, openDocument, openSettings } from "../editor";
import type { Requests, Status } from "../protocol";
import { messageOf } from "../text";
import { Client } from "./client";
import { findServer } from "./launch";
import { SECTION, serverSettings } from "./settings";

export type Health = { state: "starting" | "running" } | { state: "stopped"; reason: string };

/** The language server's life, its requests, and what it last said of each document. */
export class Server {
  health: Health = { state: "starting" };
  /** Answers a command of a lens or a code action. */
  commandHandler: (command: string, args: unknown[]) => unknown = () => undefined;

  private readonly healthChanged = new vscode.EventEmitter<void>();
  private readonly statusChanged = new vscode.EventEmitter<{ document: vscode.TextDocument; status: Status }>();
  readonly onHealth = this.healthChanged.event;
  readonly onStatus = this.statusChanged.event;

  private client: Client | undefined;
  private statuses = new WeakMap<vscode.TextDocument, Status>();
  /** Starts and stops take turns. */
  private turn = Promise.resolve();

  constructor(
    private readonly log: vscode.LogOutputChannel,
    subscriptions: Subscriptions,
  ) {
    subscriptions.push(
      vscode.workspace.onDidGrantWorkspaceTrust(() => this.restart()),
      vscode.workspace.onDidCloseTextDocument((document) => this.statuses.delete(document)),
      vscode.workspace.onDidChangeConfiguration(async (event) => {
        if (["serverPath", "clangPath"].some((key) => event.affectsConfiguration(`${SECTION}.${key}`))) {
          await this.restart();
        } else if (event.affectsConfiguration(SECTION)) {
          await this.turn;
          const settings = { [SECTION]: serverSettings() };
          if (!this.client?.isRunning()) return;
          await this.client.sendNotification(lsp.DidChangeConfigurationNotification.type, { settings });
        }
      }),
    );
  }

  statusOf(document: vscode.TextDocument): Status | undefined {
    return this.statuses.get(document);
  }

  restart(): Promise<void> {
    return (this.turn = this.stop().then(() => this.start()));
  }

  stop(): Promise<void> {
    return (this.turn = this.turn.then(async () => {
      const client = this.client;
      this.client = undefined;
      await client?.dispose().catch((error: unknown) => this.log.warn(messageOf(error)));
    }));
  }

  /** Fails with a `CancellationError` if it was cancelled, and with an `Outdated` if the text changed meanwhile. */
  async request<M extends keyof Requests>(
    method: M,
    params: Requests[M][0],
    token?: vscode.CancellationToken,
  ): Promise<Requests[M][1]> {
    await this.turn;
    if (!this.client?.isRunning()) throw new Error("the server is not running");
    try {
      return await (token ? this.client.sendRequest(method, params, token) : this.client.sendRequest(method, params));
    } catch (error) {
      if (token?.isCancellationRequested) throw new vscode.CancellationError();
      const isOutdated = error instanceof lsp.ResponseError && error.code === lsp.LSPErrorCodes.ContentModified;
      throw isOutdated ? new Outdated() : error;
    }
  }

  private async start(): Promise<void> {
    this.become({ state: "starting" });
    try {
      const client = new Client(await findServer(this.log), this.log, (...call) => this.commandHandler(...call));
      this.client = client;
      client.onNotification("reachlens/status", (status: Status) => this.receive(status));
      client.onNotification(lsp.ShowMessageNotification.type, showMessage);
      client.onDidChangeState(({ newState }) => {
        if (this.client !== client) return;
        if (newState === lsp.State.Running) this.become({ state: "running" });
        else if (newState === lsp.State.Starting) this.become({ state: "starting" });
        else this.become({ state: "stopped", reason: "the server has stopped" });
      });
      await client.start();
      // Such a server would also ignore that the workspace is not trusted.
      if (!client.initializeResult?.capabilities.executeCommandProvider?.commands.includes("reachlens.graph")) {
        await client.stop();
        throw new Error("the server is older than this extension. Install the current one.");
      }
    } catch (error) {
      const reason = messageOf(error);
      this.log.error(reason);
      this.become({ state: "stopped", reason });
      const retry = { title: "Try Again", command: "reachlens.restart" };
      offer("error", `reachlens: ${reason}`, [openSettings(`${SECTION}.serverPath`), retry]);
    }
  }

  private become(health: Health): void {
    this.health = health;
    if (health.state !== "running") this.statuses = new WeakMap();
    this.healthChanged.fire();
  }

  private receive(status: Status): void {
    const document = openDocument(status.textDocument.uri);
    if (document?.version !== status.version) return;
    if (status.problem) status.problem.message = inEditorTerms(status.problem.message);
    this.statuses.set(document, status);
    this.statusChanged.fire({ document, status });
  }
}

export class Outdated extends Error {
  constructor() {
    super("the text changed before the answer came");
  }
}

function showMessage({ type, message }: lsp.ShowMessageParams): void {
  if (type === lsp.MessageType.Error) offer("error", inEditorTerms(message), [openSettings(), SHOW_LOG]);
  else offer(type === lsp.MessageType.Warning ? "warning" : "info", message);
}

function inEditorTerms(message: string): string {
  return message.replace("REACHLENS_CLANG", `${SECTION}.clangPath`);
}
