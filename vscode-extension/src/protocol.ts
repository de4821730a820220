import type * as wire from "./protocol.generated";

export type * from "./protocol.generated";

export type Graph = wire.GraphWithLocation;
export type Fault = wire.FaultAnswerWithLocation;
export type PathAnswer = wire.PathAnswerWithLocation;
export type PublicAnswer = wire.PublicAnswerWithLocation;
export type Proof = wire.ProofWithLocation;
export type TraceStep = wire.TraceStepWithLocation;
export type Evidence = Pick<wire.Branch, "witness" | "path" | "trace" | "proof" | "reason">;

/** The parameters and the result of each request. */
export interface Requests {
  "reachlens/reach": [wire.ReachParams, wire.Branch];
  "reachlens/branches": [wire.BranchesParams, wire.BranchesResult];
  "reachlens/faults": [wire.FaultsParams, wire.FaultsResult];
  "reachlens/bugs": [wire.BugsParams, wire.BugsResult];
  "reachlens/graph": [wire.GraphParams, Graph];
  "reachlens/trace": [wire.TraceParams, PathAnswer];
  "reachlens/call": [wire.CallParams, wire.CallResult];
  "reachlens/listTests": [wire.ListTestsParams, wire.TestList | null];
  "reachlens/executeTests": [wire.TestChoice, wire.ExecuteTestsResult];
  "reachlens/debugBuild": [wire.TestChoice, wire.DebugBuild];
  "workspace/executeCommand": [{ command: string; arguments: unknown[] }, unknown];
}
