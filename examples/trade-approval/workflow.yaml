# A model proposes trades, and a person approves those above a limit. It places no order. Try:
#   cubby run examples/trade-approval --input '{"message":"Move 5,000 USD from bonds into ACME."}'
name: example.trade-approval
version: 1.0.0
description: Proposes trades, and has a person approve the large ones.
config:
  type: object
  properties:
    model: { type: modelSelector, title: Model }
    limit: { type: number, title: Largest trade that needs no approval, default: 1000, minimum: 0 }
input: { type: object, required: [message], properties: { message: { type: string } } }
steps:
  propose:
    node: cubby.ai@^1#chat
    input:
      system: Turn the request into trades, with amounts in US dollars.
      prompt: ${input.message}
      schema:
        type: object
        required: [trades]
        properties:
          trades:
            type: array
            items:
              type: object
              required: [side, symbol, amount]
              properties: { side: { enum: [buy, sell] }, symbol: { type: string }, amount: { type: number, minimum: 0 } }
    output: proposal
    next: large
  large:
    branch: ${state.proposal.value.trades.exists(it, double(it.amount) > double(config.limit))}
    cases: { true: approve, false: allow }
  approve:
    gate:
      key: approve_trades
      title: Approve trades
      message: "The agent proposes: ${state.proposal.value.trades}"
      schema: { type: object, required: [approved], properties: { approved: { type: boolean, title: Approve them all? } } }
      default: { approved: false }
    timeout: 1d
    output: decision
  allow:
    set: { decision: { approved: true } }
result:
  message: "${state.decision.approved ? 'The trades are approved.' : 'The trades were not approved.'}"
  trades: "${state.decision.approved ? state.proposal.value.trades : []}"
