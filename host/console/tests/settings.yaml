# A workflow whose config schema has every kind of field.
name: test.settings
version: 1.0.0
config:
  type: object
  required: [contact]
  properties:
    prompt: { type: promptTemplate, default: "Speak for {{company}}.", params: { variables: [agentName, company] } }
    notes: { type: string, format: textarea, description: For your colleagues., helpText: Keep it short. }
    model: { type: modelSelector, params: { providers: [anthropic], showPricing: true } }
    creativity: { type: number, minimum: 0, maximum: 1, multipleOf: 0.25, default: 0.5, "ui:widget": slider }
    retries: { type: integer, minimum: 1, maximum: 5, default: 3 }
    ratio: { type: number }
    level: { type: string, enum: [debug, info], enumLabels: [Everything, The usual], default: info }
    contact: { type: string, format: email }
    token: { type: string, format: password }
    day: { type: string, format: date }
    hour: { type: string, format: time }
    tool: { type: toolSelector, params: { isMulti: false } }
    bases: { type: kbSelector }
    colleagues: { type: agentSelector }
    login: { type: credentials, fields: [{ key: secret, title: Client secret }] }
    escalation:
      type: object
      properties:
        escalate: { type: boolean, default: false }
        channel: { type: string, pattern: "^#", visibleWhen: { field: escalate, equals: true } }
    pager: { type: string, visibleWhen: { field: escalation.escalate, equals: true } }
    rules: { type: array, items: { $ref: "#/definitions/rule" } }
    delivery:
      oneOf:
        - { title: By post, type: object, required: [street], properties: { street: { type: string } } }
        - { title: By fax, type: object, required: [fax], properties: { fax: { type: string } } }
    extra: { type: object }
  definitions:
    rule:
      type: object
      title: Rule
      required: [keyword]
      properties:
        keyword: { type: string }
        action: { type: string, enum: [email, slack], default: email }
steps:
  done: { set: { message: Done. } }
