//! Snapshots of the public surface, each a set of facts that only ever grows.

use std::{collections::BTreeSet, fs};

use cubby_types::Digest;
use serde_json::Value;

use crate::harness::Cubby;

type Facts = BTreeSet<String>;

/// Inputs that take more than they did, each after the fact that it keeps true.
const WIDENED: [(&str, &str); 3] = [
    (
        "cubby serve --allow-private <HOST[:PORT]>",
        "cubby serve --allow-private <[TENANT@]HOST[:PORT]>",
    ),
    (
        "/api/v1/agent-configurations/variants get query agent_id",
        "/api/v1/agent-configurations/variants get query agent_id?",
    ),
    ("SaveConfiguration.value: any", "SaveConfiguration.value?: any"),
];

#[track_caller]
fn compare(name: &str, now: &Facts) {
    let file = super::folder().join(name);
    let mut promised: Facts = fs::read_to_string(&file).unwrap().lines().map(Into::into).collect();
    let is_widened =
        |fact: &str| WIDENED.iter().any(|(old, new)| *old == fact && now.contains(*new));
    let broken: Vec<_> = promised.difference(now).filter(|fact| !is_widened(fact)).collect();
    assert!(broken.is_empty(), "{name} promises these, which are gone or changed: {broken:#?}");
    if std::env::var_os("CUBBY_PROMISE").is_some() {
        promised.extend(now.iter().cloned());
        fs::write(file, promised.iter().map(|fact| format!("{fact}\n")).collect::<String>())
            .unwrap();
    }
    let new: Vec<_> = now.difference(&promised).collect();
    assert!(new.is_empty(), "to promise these for good, run this with CUBBY_PROMISE=1: {new:#?}");
}

fn files(folder: &str, extension: &str) -> impl Iterator<Item = (String, String)> {
    let all = fs::read_dir(xtask::root().join(folder)).unwrap().map(|entry| entry.unwrap().path());
    all.filter(move |path| path.extension().is_some_and(|it| it == extension)).map(|path| {
        (path.file_name().unwrap().to_string_lossy().into(), fs::read_to_string(path).unwrap())
    })
}

/// A record or a variant is one fact, since it can never gain a field.
#[test]
fn the_wit() {
    let mut facts = Facts::new();
    for (_, text) in files("wit", "wit") {
        let code =
            text.lines().flat_map(|line| line.split("//").next().unwrap().split_whitespace());
        let (mut within, mut item, mut depth) = (String::new(), String::new(), 0);
        for character in code.collect::<Vec<_>>().join(" ").chars() {
            depth += i32::from(character == '{') - i32::from(character == '}');
            match (character, depth) {
                ('{', 1) if within.is_empty() => {
                    within = std::mem::take(&mut item).trim().to_owned() + ": "
                }
                ('}', 0) => (within, item) = Default::default(),
                ('}', 1) if item.trim().starts_with("use ") => item.push(character),
                ('}' | ';', 0 | 1) => {
                    _ = facts.insert(format!(
                        "{within}{}{character}",
                        std::mem::take(&mut item).trim_start()
                    ))
                }
                _ => item.push(character),
            }
        }
    }
    compare("wit.txt", &facts);
}

#[test]
fn the_migrations() {
    let is_released =
        |name: &str| super::stored::RELEASES.iter().any(|it| name.split('.').next() == Some(it));
    let digests = files("host/store/migrations", "sql")
        .filter(|(name, _)| is_released(name))
        .map(|(name, sql)| format!("{name} {}", Digest::of(sql)));
    compare("migrations.txt", &digests.collect());
}

#[test]
fn the_command_line() {
    fn walk(cubby: &Cubby, path: &[&str], facts: &mut Facts) {
        let (help, mut section) = (cubby.exec(&[path, &["-h"]].concat()).exits(0).stdout, "");
        let mut note = |fact: &str| facts.insert([&["cubby"], path, &[fact]].concat().join(" "));
        let mut commands = Vec::new();
        for line in help.lines() {
            let (term, indent) =
                (line.trim().split("  ").next().unwrap(), line.len() - line.trim_start().len());
            match (section, indent) {
                (_, 0) => section = line,
                ("Examples:", _) | (_, 7..) => {}
                ("Options of every command:", _) if !path.is_empty() => {}
                _ if ["help", "-h, --help"].contains(&term) => {}
                ("Commands:", _) => commands.extend(note(term).then_some(term)),
                _ => _ = note(term),
            }
            let is_variable = |word: &&str| word.starts_with("CUBBY_") && word.contains(['=', ']']);
            let is_own = path.is_empty() || section == "Options:";
            for variable in line.split(' ').filter(is_variable).filter(|_| is_own) {
                note(&format!("${}", variable.split(['=', ']']).next().unwrap()));
            }
        }
        commands.into_iter().for_each(|command| walk(cubby, &[path, &[command]].concat(), facts));
    }
    let mut facts = Facts::new();
    walk(&Cubby::on_sqlite(), &[], &mut facts);
    compare("commands.txt", &facts);
}

/// A schema in a few words: its type or what it refers to, and for a union each alternative.
fn shape(schema: &Value) -> String {
    let alternatives = ["anyOf", "oneOf"].iter().find_map(|it| schema[it].as_array());
    match (schema["$ref"].as_str(), alternatives) {
        (Some(target), _) => target.rsplit('/').next().unwrap().into(),
        (_, Some(all)) => all.iter().map(shape).collect::<Vec<_>>().join(" | "),
        _ if schema["items"].is_object() => format!("[{}]", shape(&schema["items"])),
        _ => match (&schema["const"], &schema["type"]) {
            (Value::Null, Value::Null) => "any".into(),
            (Value::Null, kind) | (kind, _) => kind.to_string().replace('"', ""),
        },
    }
}

fn describe(name: &str, schema: &Value, facts: &mut Facts) {
    let list = |key: &str| schema[key].as_array().into_iter().flatten();
    for (field, inner) in schema["properties"].as_object().into_iter().flatten() {
        let mark = if list("required").any(|it| it == field) { "" } else { "?" };
        facts.insert(format!("{name}.{field}{mark}: {}", shape(inner)));
    }
    facts.extend(list("enum").chain(schema.get("const")).map(|word| format!("{name} = {word}")));
    list("oneOf").chain(list("anyOf")).for_each(|inner| describe(name, inner, facts));
}

#[test]
fn the_api() {
    let cubby = Cubby::on_sqlite();
    let document = cubby.serve(&[]).stranger().visit("/openapi.json").ok();
    let entries = |object: &Value| object.as_object().cloned().into_iter().flatten();
    let (mut routes, mut schemas) = (Facts::new(), [Facts::new(), Facts::new()]);
    for (path, methods) in entries(&document["paths"]) {
        for (method, it) in entries(&methods).filter(|(_, it)| it["x-internal"] != true) {
            let mut note = |fact: String| _ = routes.insert(format!("{path} {method} {fact}"));
            note(format!("is {}, for {}", it["operationId"], it["x-key-scopes"]).replace('"', ""));
            for parameter in
                it["parameters"].as_array().unwrap().iter().filter(|it| it["in"].is_string())
            {
                let mark = if parameter["required"] == true { "" } else { "?" };
                note(format!("{} {}{mark}", parameter["in"], parameter["name"]).replace('"', ""));
            }
            for (kind, body) in
                entries(&it["requestBody"]["content"]).filter(|(kind, _)| !kind.contains("vnd."))
            {
                note(format!("takes {kind} {}", shape(&body["schema"])));
            }
            for (status, reply) in
                entries(&it["responses"]).filter(|(status, _)| status != "default")
            {
                note(format!(
                    "gives {status} {}",
                    shape(&reply["content"]["application/json"]["schema"])
                ));
            }
        }
    }
    let internal = ["Inspection", "Skipped", "TrialRun", "Upload", "UploadedFile", "Validation"];
    for (name, schema) in entries(&document["components"]["schemas"])
        .filter(|(name, _)| !internal.contains(&name.as_str()))
    {
        describe(&name, &schema, &mut schemas[usize::from(name.as_str() >= "N")]);
    }
    compare("routes.txt", &routes);
    compare("schemas-a-m.txt", &schemas[0]);
    compare("schemas-n-z.txt", &schemas[1]);
}
