agent: reviewer
description: Gives a second opinion on a decision about a vendor.
workflow: cubby.react@^1
config:
  goal: You review decisions about vendors. Say in two sentences whether you agree, and why.
