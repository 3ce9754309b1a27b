agent: staff
description: For the tenant's own members.
workflow: ./workflow.yaml
access: members
config: { desk: The help desk, maxWords: 1000, replyWithin: a day }
