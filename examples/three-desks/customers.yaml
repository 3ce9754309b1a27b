agent: customers
description: For those who pay.
workflow: ./workflow.yaml
access: { groups: [paying] }
rate_limit: { messages: 100, per: 1d }
config: { desk: Customer care, maxWords: 200, replyWithin: an hour }
