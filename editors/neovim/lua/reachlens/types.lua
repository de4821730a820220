---@meta
-- The parts of protocol/schema.json that the plug-in reads.

---@alias reachlens.Verdict "reachable"|"unreachable"|"only-via-ub"|"unknown"

---@class reachlens.Input
---@field name string
---@field value string
---@field text string

---@class reachlens.Fact
---@field text string
---@field location? lsp.Location

---@class reachlens.Proof
---@field summary string
---@field facts reachlens.Fact[]
---@field assumptions reachlens.Fact[]

---@class reachlens.TraceStep
---@field kind "call"|"assignment"|"branch"|"return"
---@field depth integer
---@field location? lsp.Location
---@field text string
---@field values reachlens.Input[]

---@class reachlens.Evidence
---@field witness? { entry: string, inputs: reachlens.Input[], id: integer? }
---@field scenario? reachlens.Scenario
---@field path? { block: integer, line: integer? }[]
---@field trace? { steps: reachlens.TraceStep[], cut: boolean, ending: string }
---@field proof? reachlens.Proof
---@field reason? { kind: string, message: string }

---@class reachlens.Scenario
---@field code string
---@field summary string
---@field shell? string
---@field id? integer

---@class reachlens.PublicAnswer: reachlens.Evidence
---@field verdict reachlens.Verdict
---@field alone? boolean
---@field roots? string[]

---@class reachlens.Branch: reachlens.Evidence
---@field function string
---@field range lsp.Range
---@field index integer
---@field text string
---@field kind "condition"|"case"|"default"|"implicit-default"
---@field outcome "true"|"false"
---@field verdict reachlens.Verdict
---@field whatIf? string
---@field operation? { description: string, location: lsp.Location? }
---@field unreachableFromCallers? reachlens.Proof
---@field public public? reachlens.PublicAnswer

---@class reachlens.FaultAnswer: reachlens.Evidence
---@field operation { description: string, location: lsp.Location? }
---@field verdict "fails"|"safe"|"unknown"

---@class reachlens.FoundBug: reachlens.Evidence
---@field range lsp.Range
---@field code string
---@field message string

---@class reachlens.PathAnswer: reachlens.Evidence
---@field verdict reachlens.Verdict
---@field conflict? { length: integer, steps: integer[] }

---@class reachlens.Function
---@field name string
---@field range lsp.Range
---@field branches reachlens.Branch[]

---@class reachlens.Block
---@field index integer
---@field range? lsp.Range
---@field lines { line: integer, text: string }[]
---@field verdict reachlens.Verdict

---@class reachlens.Edge
---@field from integer
---@field to integer
---@field outcomes reachlens.Branch[]

---@class reachlens.Graph
---@field function string
---@field blocks reachlens.Block[]
---@field edges reachlens.Edge[]

---@class reachlens.Click
---@field position lsp.Position
---@field outcome? string
---@field index? integer

---@class reachlens.ReachParams: reachlens.Click
---@field condition? string
---@field skip? integer
---@field scope? "function"|"public"
---@field trace? boolean
