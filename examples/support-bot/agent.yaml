agent: support
description: Answers questions about the product.
workflow: ./workflow.yaml
access: public
rate_limit: { messages: 100, per: 1d }
variables: { company: Acme }
config: { knowledgeBases: [help] }
