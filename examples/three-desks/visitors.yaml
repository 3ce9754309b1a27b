agent: visitors
description: For anyone who passes by.
workflow: ./workflow.yaml
access: public
rate_limit: { messages: 3, per: 1d }
config: { desk: The front desk, maxWords: 8 }
