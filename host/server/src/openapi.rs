//! The OpenAPI 3.1 document, made from the route table and the handlers' types.

use cubby_runtime::Upload;
use cubby_types::{Environment, Event, Role, Slug};
use http::StatusCode;
use schemars::{JsonSchema, SchemaGenerator, generate::SchemaSettings};
use serde_json::{Value, json};

use crate::{
    UPLOAD_TYPE, api,
    caller::{ENVIRONMENT_HEADER, WORKSPACE_HEADER, Who},
    reply::ProblemDetails,
    route::Route,
};

/// The routes that are for the console and the commands, and are not promised to stay as they are.
const INTERNAL: [&str; 4] = ["start_trial_run", "create_validation", "get_inspection", "get_graph"];

/// One operation, as its handler's parts describe it.
pub(crate) struct Operation<'a> {
    schemas: &'a mut SchemaGenerator,
    parameters: Vec<Value>,
    object: Value,
}

impl Operation<'_> {
    /// The names of the query parameters of the route that `describe` describes.
    pub(crate) fn query_names(describe: fn(&mut Operation)) -> Vec<String> {
        let schemas = &mut SchemaGenerator::default();
        let mut operation = Operation { schemas, parameters: Vec::new(), object: json!({}) };
        describe(&mut operation);
        let of_query = operation.parameters.iter().filter(|it| it["in"] == "query");
        of_query.filter_map(|it| it["name"].as_str().map(Into::into)).collect()
    }

    fn schema<T: JsonSchema>(&mut self) -> Value {
        json!({ "schema": self.schemas.subschema_for::<T>() })
    }

    /// A parameter for each field of `T`.
    pub(crate) fn parameters<T: JsonSchema>(&mut self, place: &str) {
        let object = T::json_schema(self.schemas).to_value();
        for (name, schema) in object["properties"].as_object().into_iter().flatten() {
            let (mut schema, required) = (
                schema.clone(),
                object["required"].as_array().is_some_and(|all| all.contains(&json!(name))),
            );
            // A parameter that has no value is left out; it is never `null`.
            for keyword in ["type", "enum"] {
                schema
                    .get_mut(keyword)
                    .and_then(Value::as_array_mut)
                    .into_iter()
                    .for_each(|all| all.retain(|it| !it.is_null() && it != "null"));
            }
            let description = schema.get("description").cloned().unwrap_or_else(|| json!(""));
            self.parameters.push(json!({ "name": name, "in": place, "required": required, "description": description, "schema": schema }));
        }
    }

    pub(crate) fn body<T: JsonSchema>(&mut self) {
        self.object["requestBody"] =
            json!({ "required": true, "content": { "application/json": self.schema::<T>() } });
    }

    pub(crate) fn file(&mut self) {
        let bytes = json!({ "schema": { "type": "string", "format": "binary" } });
        let content = json!({ "application/octet-stream": bytes, "application/yaml": bytes, UPLOAD_TYPE: self.schema::<Upload>() });
        self.object["requestBody"] = json!({ "required": true, "content": content });
    }

    pub(crate) fn response(&mut self, status: StatusCode, content: Option<Value>) {
        let response = &mut self.object["responses"][status.as_str()];
        response["description"] = status.canonical_reason().into();
        content.into_iter().for_each(|content| response["content"] = content);
    }

    pub(crate) fn json<T: JsonSchema>(&mut self, status: StatusCode) {
        let content = json!({ "application/json": self.schema::<T>() });
        self.response(status, Some(content));
    }

    pub(crate) fn events(&mut self) {
        let content = json!({ "text/event-stream": { "x-data": self.schema::<Event>() } });
        self.response(StatusCode::OK, Some(content));
    }
}

/// The scopes of the keys that may use a route.
fn key_scopes(who: Who) -> Vec<Role> {
    let allowed = |role: &Role| match who {
        Who::Anyone => true,
        Who::From(least) | Who::UserOr(least) => *role >= least,
        Who::Person(_) => false,
        Who::PersonOrAdmin(_) => *role == Role::Admin,
        Who::Auditor => matches!(role, Role::ReadOnly | Role::Admin),
    };
    [Role::ReadOnly, Role::Runner, Role::Developer, Role::Admin]
        .into_iter()
        .filter(allowed)
        .collect()
}

fn operation(route: &Route, schemas: &mut SchemaGenerator) -> Value {
    let names = route.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let parameter = |name: &str| {
        let schema = if name == "id" {
            json!({ "type": "string", "format": "uuid" })
        } else {
            json!({ "type": "string" })
        };
        json!({ "name": name, "in": "path", "required": true, "schema": schema })
    };
    let object = json!({ "operationId": route.name, "summary": route.summary, "tags": [route.path.split('/').nth(1)] });
    let mut operation = Operation { schemas, parameters: names.map(parameter).collect(), object };
    (route.describe)(&mut operation);
    let Operation { mut parameters, mut object, .. } = operation;
    if route.who == Who::Anyone {
        object["security"] = json!([]);
    } else {
        parameters.extend(
            ["workspace", "environment"]
                .map(|name| json!({ "$ref": format!("#/components/parameters/{name}") })),
        );
    }
    object["parameters"] = parameters.into();
    object["responses"]["default"] = json!({ "$ref": "#/components/responses/problem" });
    if INTERNAL.contains(&route.name) {
        object["x-internal"] = true.into();
    }
    object["x-key-scopes"] = json!(key_scopes(route.who));
    object
}

pub(crate) fn document() -> Value {
    let mut schemas = SchemaSettings::draft2020_12()
        .with(|it| it.definitions_path = "/components/schemas".into())
        .into_generator();
    let mut paths = json!({});
    for route in api::routes() {
        paths[format!("{}{}", api::PREFIX, route.path)][route.method.as_str().to_lowercase()] =
            operation(&route, &mut schemas);
    }
    let header = |name, description, schema| json!({ "name": name, "in": "header", "description": description, "schema": schema });
    let problem = json!({ "application/problem+json": { "schema": schemas.subschema_for::<ProblemDetails>() } });
    json!({
        "openapi": "3.1.0",
        "info": { "title": "Cubby", "version": env!("CARGO_PKG_VERSION") },
        "security": [{ "bearer": [] }],
        "paths": paths,
        "components": {
            "securitySchemes": { "bearer": { "type": "http", "scheme": "bearer" } },
            "parameters": {
                "workspace": header(WORKSPACE_HEADER, "The key's own unless given, or else `default`.", schemas.subschema_for::<Slug>()),
                "environment": header(ENVIRONMENT_HEADER, "For a signed-in person: `dev` unless given.", schemas.subschema_for::<Environment>()),
            },
            "responses": { "problem": { "description": "An error", "content": problem } },
            "schemas": schemas.take_definitions(true),
        },
    })
}
